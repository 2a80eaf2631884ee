"""Limits on a request. Each method's limit on relays stands with the method, in `relay_opt.methods`."""

MAX_RELAYS = 1024
MAX_ELEMENTS = 65_536  # of a surface with one receiver
MAX_CORRELATED_RELAYS = 256  # or `MAX_RELAYS`, on one link whose other hop is exact
MAX_SOURCES = 16
MAX_RECEIVERS = 32
MAX_SUBCARRIERS = 4096
MAX_BAND_ENTRIES = 2**20  # subcarriers times sources times receivers times relays
MAX_PHASE_BITS = 16
MAX_STATES = 1024  # gains, or states of one relay
MAX_GRID_ENTRIES = 2**22  # relays times gains or states
MAX_ROWS_TIMES_RELAYS = 250_000_000  # in `design_many`, where a slip in broadcasting could ask for terabytes
MAX_SAMPLES = 10_000_000
MAX_SAMPLES_TIMES_RELAYS = 250_000_000
MAX_RANDOMIZATIONS = 100_000
MAX_SEED = 2**64 - 1
MAX_SNR_PROBES = 64  # designs in one search for the highest SNR; `exact` shares its risk among this many
MIN_OUTAGE = 1e-9

# Within these ranges the products that scale a problem neither overflow nor vanish, so that no status rests on a
# rounded-off term. Zero is allowed wherever it makes sense.
GAIN_RANGE = (1e-30, 1e30)
WEIGHT_RANGE = (0.0, 1e200)
POWER_RANGE = (1e-60, 1e60)
AGEING_RANGE = (1e-30, 1e3)
MAX_MARGIN_DB = 100.0
SNR_RANGE_DB = (-100.0, 150.0)
