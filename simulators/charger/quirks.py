"""What real chargers have been reported to do. docs/simulation.md describes each."""

from enum import StrEnum, auto


class Quirk(StrEnum):
    # Which profiles it takes
    REFUSES_ALL_PROFILES = auto()
    REFUSES_MAX_PROFILE = auto()
    REFUSES_ABSOLUTE_PROFILES = auto()
    REFUSES_HIGH_STACK_LEVELS = auto()
    ERRORS_ON_RELATIVE_PROFILES = auto()
    DEFAULT_PROFILE_ONLY = auto()
    NO_SMART_CHARGING = auto()
    AMPS_ONLY = auto()
    WATTS_ONLY = auto()
    FEW_PERIODS = auto()
    WEARS_OUT_FLASH = auto()

    # What it does with them
    IGNORES_LIMITS = auto()
    IGNORES_ABSOLUTE_PROFILES = auto()
    STARTS_SCHEDULES_LATE = auto()
    DEFERS_DEFAULT_PROFILE = auto()
    DROPS_PROFILES_OFFLINE = auto()
    FORGETS_PROFILES_ON_REBOOT = auto()
    LEFTOVER_ZERO_PROFILE = auto()
    CANNOT_CLEAR_PROFILES = auto()
    MAX_PROFILE_PER_CONNECTOR = auto()
    ROUNDS_UP_LOW_CURRENT = auto()

    # What it says about itself
    UNTIDY_CONFIGURATION = auto()
    MISSING_UNIT_KEY = auto()
    REFUSES_COMPOSITE_SCHEDULE = auto()
    EMPTY_COMPOSITE_SCHEDULE = auto()
    REBOOTS_ON_MEASURANDS = auto()
    HANGS_ON_CHANGE_AVAILABILITY = auto()

    # Transactions
    NEEDS_REMOTE_START = auto()
    STARTS_WITH_OWN_TAG = auto()
    STICKS_AFTER_REMOTE_STOP = auto()
    VEHICLE_SLEEPS_IN_PAUSE = auto()
    LENGTHENS_ID_TAGS = auto()
    REPEATS_START = auto()
    STOPS_WITHOUT_ID = auto()
    STOPS_OLD_TRANSACTION = auto()
    RETRIES_FOR_EVER = auto()
    AVAILABLE_BEFORE_STOP = auto()
    CHARGER_ALWAYS_AVAILABLE = auto()

    # Clock and meter
    CLOCK_AHEAD = auto()
    CLOCK_IN_1970 = auto()
    CLOCK_WITHOUT_ZONE = auto()
    MALFORMED_SAMPLES = auto()
    REGISTER_RESTARTS = auto()
    REGISTER_DIPS = auto()
    SAMPLES_ON_L1_ONLY = auto()
    NO_POWER_WHEN_IDLE = auto()

    # The link
    IGNORES_PINGS = auto()
    LATE_HEARTBEATS = auto()
    NO_SUBPROTOCOL = auto()
    BARE_PATH = auto()
    GARBLED_REPLIES = auto()
    OVERLAPPING_SOCKETS = auto()
    SKIPS_BOOT = auto()
    SLOW_REDIAL = auto()

    # Two connectors, pauses, registers and cards
    ONE_PROFILE_PER_LEVEL = auto()
    ONLY_STACK_LEVEL_0 = auto()
    LEFTOVER_DEFAULT = auto()
    STOPS_ON_PAUSE = auto()
    TWO_REGISTERS = auto()
    ASKS_BEFORE_STARTING = auto()

    # OCPP 2.0.1. The others mean nothing without the first.
    SPEAKS_OCPP_2 = auto()
    TOKEN_AFTER_START = auto()
    STATUS_AS_EVENT = auto()


Quirks = frozenset[Quirk]
