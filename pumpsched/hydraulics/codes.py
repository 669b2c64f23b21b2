"""The numbers by which EPANET 2.2 names things."""

from enum import IntEnum


class Count(IntEnum):
    NODES = 0
    LINKS = 2
    CONTROLS = 5
    RULES = 6


class NodeType(IntEnum):
    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class NodeValue(IntEnum):
    ELEVATION = 0
    EMITTER = 3
    INITIAL_QUALITY = 4
    INITIAL_LEVEL = 8
    DEMAND = 9
    HEAD = 10
    PRESSURE = 11
    QUALITY = 12
    INITIAL_VOLUME = 14
    VOLUME_CURVE = 19
    MIN_LEVEL = 20
    MAX_LEVEL = 21
    VOLUME = 24
    MAX_VOLUME = 25
    CAN_OVERFLOW = 26
    UNMET_DEMAND = 27


class LinkValue(IntEnum):
    INITIAL_STATUS = 4
    INITIAL_SETTING = 5
    FLOW = 8
    STATUS = 11
    SETTING = 12
    POWER = 13
    SPEED_PATTERN = 15
    PUMP_STATE = 16
    HEAD_CURVE = 19
    PRICE = 21
    PRICE_PATTERN = 22


class Time(IntEnum):
    DURATION = 0
    STEP = 1
    QUALITY_STEP = 2
    PATTERN_STEP = 3
    PATTERN_START = 4
    REPORT_STEP = 5
    RULE_STEP = 7
    CLOCK_START = 10
    NOW = 11
    QUALITY_NOW = 12


class Option(IntEnum):
    ACCURACY = 1
    DEMAND_MULTIPLIER = 4
    PRICE = 9
    PRICE_PATTERN = 10
    DEMAND_CHARGE = 11
    SPECIFIC_GRAVITY = 12
    UNBALANCED = 14


LINK_KINDS = ("check valve", "pipe", "pump", "PRV", "PSV", "PBV", "FCV", "TCV", "GPV")
TIMER = 2
AGE = 2  # A kind of quality run.
SWITCHED_OFF = 2  # A pump's state. One closed in [STATUS] keeps its speed setting.
ACTIVE = 4  # A valve's state, while it holds its setting.
FRESH_FLOWS = 10  # Any other flag starts from the last run's flows, and so depends on it.

# How many of each flow unit make one cubic foot (the first five) or one cubic metre a second.
FLOW_UNITS = {
    "CFS": 1.0,
    "GPM": 448.831,
    "MGD": 0.64632,
    "IMGD": 0.5382,
    "AFD": 1.9837,
    "LPS": 1000.0,
    "LPM": 60_000.0,
    "MLD": 86.4,
    "CMH": 3600.0,
    "CMD": 86_400.0,
    "CMS": 1.0,  # Only EPANET 2.3 has it.
}

DEFICIENT_NODES = 5  # The statistic that counts junctions with negative pressure or unmet demand.
VALVE_BELOW_SETTING = 5  # A warning, but no fault. It can hide warnings 2 and 6.
NEGATIVE_PRESSURE = 6
NOT_CONVERGED = 1
WARNINGS = {
    1: "hydraulics unbalanced",
    2: "hydraulics unstable",
    4: "a pump cannot deliver",
    NEGATIVE_PRESSURE: "negative pressure",
}
