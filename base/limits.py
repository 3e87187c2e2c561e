"""Size limits on input. Each is well above what real files need, and bounds time and memory."""

from linktomo.base.errors import InputError

MAX_TOPOLOGY_BYTES = 64 * 2**20
MAX_TOPOLOGY_LINES = 5_000_000
MAX_OSPF_ADDRESSES = 1_000_000  # per dump; a dump has about four per link
MAX_FOLDER_FILES = 1000  # in a folder of OSPF dumps
MAX_TABLE_BYTES = 1024 * 2**20  # other tables, such as measurements
MAX_TABLE_LINES = 10_000_000  # five times the most probes that a run sends
MAX_SAMPLES = 20_000_000  # lines, and probes, in a file of delay samples: 231 days of ping
MAX_SAMPLES_BYTES = 2048 * 2**20  # once unpacked; irtt writes about 1,100 for each round trip
MAX_SETTINGS_BYTES = 2**20  # an experiment or a scenario in YAML, or an app
MAX_SCENARIO_EVENTS = 1000
MAX_SCENARIO_SECONDS = 86_400
MAX_TRIALS = 100_000  # in an experiment
MAX_RESULT_ROWS = 5_000_000  # in its results.csv
MAX_SCRIPT_SECONDS = 120  # for a Mininet script to build its network
MAX_LINE_CHARACTERS = 2**20
MAX_COLUMNS = 20_000
MAX_NODES = 100_000
MAX_LINKS = 250_000  # as listed, before directions and parallel links are merged
MAX_VALUES = 2_500_000  # in a JSON, GML or GraphML document
# The YAML and DOT parsers are slow. These limits keep each under a minute.
MAX_YAML_VALUES = 500_000  # with aliases expanded
MAX_DOT_TOKENS = 100_000  # each level of subgraph doubles a token's count
MAX_DOT_DEPTH = 6
MAX_ATTRIBUTES = 1000  # of one node or link
MAX_DEPTH = 64
MAX_NAME_CHARACTERS = 1000
MAX_NUMBER_CHARACTERS = 100
MAX_MAGNITUDE = 1e30  # a non-zero number must lie between 1 / MAX_MAGNITUDE and this


def check_limit(size: float, limit: int, what: str, file: object, line: int | None = None) -> None:
    if size > limit:
        raise InputError(f"there are more {what} than the limit of {limit:,}", file, line)


def check_depth(depth: int, limit: int, file: object, line: int | None = None) -> None:
    if depth > limit:
        raise InputError(f"the nesting is deeper than the limit of {limit}", file, line)
