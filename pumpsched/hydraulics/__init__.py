"""The only code that touches EPANET: a schedule in, arrays over time out."""
