"""The cheapest pump schedule for an EPANET model and a tariff, proved by simulation."""
