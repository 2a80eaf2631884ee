"""`tangent` for one source and one receiver, from the user's units to proven weights."""

import math

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel, rice, units
from relay_opt.kernels import link as links
from relay_opt.kernels.link import INSIDE, ROUNDING, Answer, Link, Scaled, Task
from relay_opt.kernels.scalars import square, turn_of
from relay_opt.kernels.single_link import INFEASIBLE, NOT_FOUND, OPEN, SOLVED, Found
from relay_opt.kernels.tangent import plain
from relay_opt.kernels.tangent.receiver import amplitude, angles, continuous, discrete
from relay_opt.kernels.tangent.receiver.amplitude import Model, Receiver, copy
from relay_opt.kernels.tangent.receiver.moduli import Aim
from relay_opt.kernels.tangent.transform import F_VAR, G_VAR, NOISE, G

_NO_LIMIT = 1e60
_NARROWLY = 0.9997  # of the amplitude that is needed. A search that fails by less may have missed a design


@kernel
def design(link: Link, task: Task, answer: Answer) -> Found:
    """The cheapest safe weights that are found, with the proven bound on their outage.

    If `raising`, they are those for the highest target, and in place of the bound stands its amplitude over the link's
    own. The settings are the outage that is allowed, and how many deviations a Gaussian is above that quantile.
    """
    has_grid, has_direct = link.phases > 0 or link.levels.size > 0, link.direct != 0 or link.direct_var > 0
    if not (has_grid or has_direct or task.raising or link.covariance.size):
        simplest = plain.design(link, task, answer)
        if simplest[0] != OPEN:
            return simplest
    scaled, outage = links.scale(link), task.settings[0]
    if scaled.fault or not (len(scaled.active) or has_direct):
        return OPEN if scaled.fault else INFEASIBLE, 0.0, 0.0, 0.0
    for i in range(len(link.f) if link.levels.size else 0):
        if links.largest_level(link, i, scaled.most[i]) < 0:
            return INFEASIBLE, 0.0, 0.0, 0.0
    receiver = _receiver(link, scaled, task.settings)
    if not receiver.f[-1] ** 2 + receiver.rows[F_VAR, -1] < units.WIDEST_RATIO:
        return OPEN, 0.0, 0.0, 0.0
    model, z = amplitude.nominal(receiver), np.zeros(len(receiver.f), np.complex128)
    found, bound = _search(link, scaled, receiver, model, task, answer, z)
    if not (found > 0 if task.raising else bound <= outage):
        return _refusal(link, receiver, scaled, OPEN if found > _NARROWLY else NOT_FOUND), 0.0, 0.0, 0.0
    if not (has_direct or link.phases == 1):
        _fix_common_phase(link, scaled, z)
    links.to_weights(scaled, z, answer.w)
    if has_grid:
        links.put_on_grid(link, scaled.most, answer)
    if not task.raising:  # the proof is of the very weights that are returned
        links.from_weights(scaled, answer.w, z)
        bound = amplitude.certify(receiver, z, model)
    power, snr, is_sound = links.measure(link, answer, ROUNDING**2 if has_grid else 1.0)
    if not (is_sound and (task.raising or bound <= outage)):
        return OPEN, 0.0, 0.0, 0.0
    return SOLVED, power, snr, found / (1 + model.numbers[amplitude.DOUBT]) if task.raising else bound


@kernel
def _receiver(link: Link, scaled: Scaled, settings: RealArray) -> Receiver:
    """The link with a last column for its direct path, which `scaled.to_weights` are turned to make real."""
    relays, gain = len(scaled.active), link.source_power / (link.receiver_noise * link.target)
    f, rows, turn = np.zeros(relays + 1), np.zeros((4, relays + 1)), turn_of(link.direct).conjugate()
    for i in range(relays):
        f[i] = scaled.rows[0, i]
        scaled.to_weights[i] *= turn
        for row in range(4):
            rows[row, i] = scaled.rows[row + 1, i]
    f[-1], rows[G, -1], rows[F_VAR, -1] = math.sqrt(square(link.direct) * gain), 1.0, link.direct_var * gain
    size = relays + 1 if link.covariance.size else 0
    covariance = np.zeros((size, size), np.complex128)
    for i in range(size - 1):
        for k in range(relays):
            factor = scaled.to_weights[i] * scaled.to_weights[k].conjugate() * gain
            covariance[i, k] = link.covariance[scaled.active[i], scaled.active[k]] * factor
    if size:
        covariance[-1, -1] = rows[F_VAR, -1]
    return Receiver(f, rows, covariance, settings[0], settings[1])


@kernel(inline="always")
def _search(
    link: Link, scaled: Scaled, receiver: Receiver, model: Model, task: Task, answer: Answer, z: ComplexArray
) -> tuple[float, float]:
    """Set z to the search's weights. Returns their m, and unless `raising` the bound on their outage."""
    relays, idle = len(scaled.active), 0.0
    if link.levels.size and task.budget < np.inf:  # a relay that reaches nobody still has its smallest value
        links.to_weights(scaled, z, answer.w)
        links.put_on_grid(link, scaled.most, answer)
        for i in scaled.active:
            answer.w[i] = 0.0
        idle = links.measure(link, answer, 1.0)[0]
    aim = Aim(
        task.raising, max(task.budget - idle, 0.0) / scaled.unit * (1 - 1e-9) if task.raising else np.inf, task.enough
    )
    if not (task.raising or link.levels.size) or not relays:
        z[-1] = 1.0
        found = amplitude.value(model, z)[0]
        if found >= 1 or not relays:
            bound = amplitude.certify(receiver, z, model)
            if bound <= receiver.outage or not relays:
                return found, bound
        z[-1] = 0.0
    if len(task.start):
        copy(task.start, answer.w)
        links.put_on_grid(link, scaled.most, answer)
        links.from_weights(scaled, answer.w, z)
        z[-1] = 1.0
    if not link.levels.size:
        radii, zeros = np.empty(relays), np.empty(relays, np.complex128)
        for i in range(relays):
            size = math.sqrt(square(scaled.to_weights[i]))
            radii[i], zeros[i] = (
                min(scaled.most[scaled.active[i]] / size * INSIDE, _NO_LIMIT),
                turn_of(scaled.to_weights[i]),
            )
        return continuous.search(receiver, model, radii, zeros, link.phases, aim, z)
    if task.is_final:
        return amplitude.judge(receiver, z, model, 0.0), 0.0
    values = np.empty((relays, link.levels.shape[1]), np.complex128)
    for i in range(relays):
        to_scaled = scaled.to_weights[i].conjugate() * (1 / square(scaled.to_weights[i]))
        for k in range(values.shape[1]):
            values[i, k] = links.level(link, scaled.active[i], k, scaled.most[scaled.active[i]]) * to_scaled
    return discrete.search(receiver, model, values, link.phases, aim, z)


@kernel(_nrt=False)
def _fix_common_phase(link: Link, scaled: Scaled, z: ComplexArray) -> None:
    """A turn of all the weights by whole steps changes nothing. So the first that is not 0 takes the step 0."""
    for first in range(len(z) - 1 if link.phases else 0):
        if z[first] != 0:
            turn = angles.step_toward(z[first] * scaled.to_weights[first], link.phases)
            for i in range(len(z) - 1):
                z[i] *= turn
            return


@kernel
def _refusal(link: Link, receiver: Receiver, scaled: Scaled, otherwise: int) -> int:
    """`INFEASIBLE` if a floor under the outage proves it. `OPEN` where only the general code can tell."""
    f, rows, noise, radii = receiver.f, receiver.rows, receiver.rows[NOISE].copy(), np.ones(len(receiver.f))
    noise[-1], is_uncertain = 1.0, False
    for i in range(len(f)):
        is_uncertain = is_uncertain or rows[F_VAR, i] > 0 or rows[G_VAR, i] > 0
    for i in range(len(f) - 1):
        most = scaled.most[scaled.active[i]]
        most = math.sqrt(links.largest_level(link, scaled.active[i], most)) if link.levels.size else most
        radii[i] = min(most / math.sqrt(square(scaled.to_weights[i])), _NO_LIMIT)
    if receiver.covariance.size:
        return OPEN
    floor = max(
        rice.least_outage(f, rows[F_VAR], noise), rice.floor_from_limits(f, rows[G], rows[F_VAR], rows[G_VAR], radii)
    )
    return INFEASIBLE if floor > receiver.outage else otherwise if is_uncertain else OPEN
