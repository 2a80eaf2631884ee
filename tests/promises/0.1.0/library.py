import numpy as np

import relay_opt

problem = relay_opt.Problem(
    f=np.array([0.8 - 0.3j, -1.1 + 0.4j, 0.2 + 0.9j, 0.6 + 0.7j]),
    g=np.array([0.5 + 1.0j, 0.9 - 0.2j, -0.7 + 0.6j, 1.2 + 0.1j]),
    f_error_var=0.002,
    g_error_var=0.002,
    relay_noise_var=0.25,
    receiver_noise_var=0.25,
    source_power=10,
    snr_target_db=18,
    max_outage=0.1,
)
result = relay_opt.design(problem, "cantelli", fallback=["exact"])
print(result.status, result.power, result.w)

# Audit any weights, here with more error than the design assumed.
print(relay_opt.estimate_outage(problem, result.w, estimator="conditional", actual={"g_error_var": 0.004}))

# The highest target within a total budget and a limit on each relay.
print(relay_opt.max_snr(problem.replace(relay_power_limit=3), total_power_limit=10).snr_target_db)

# Many designs. An item that fails has its exception in its place.
results = relay_opt.design_batch([problem.replace(snr_target_db=target) for target in range(25)])
print([each.status for each in results])

# A second opinion on the relaxation's optimum, from the general complex form in CVXPY.
from relay_opt import cross_check

print(cross_check.power_bound(problem, "cantelli"), result.relaxation.power_bound)
