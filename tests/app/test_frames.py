"""Recordings of networks and bands, and `previous_w`, over HTTP and on the command line."""

import json

import numpy as np
import pytest

import relay_opt
from app.api import response_schemas
from app.examples import DESIGN
from tests.app.cli.command import REQUEST, call
from tests.relay_opt import drifting_model as model

GOAL = model.GOAL | {"snr_target_db": 3, "max_outage": 0.2, "delay": 1}


def as_json(value):
    return json.loads(json.dumps(value, default=lambda gains: np.stack([gains.real, gains.imag], axis=-1).tolist()))


def recordings():
    rng = np.random.default_rng(0)
    pairs, band = model.network(rng, 32, 2, 2, 6), model.band(rng, 32, 3, 4)
    pairs["receivers"][0]["direct"] = 0.1 * model.drifting(rng, 32, 2)
    both = {"subcarriers": 3, "f": band["f"], "receivers": [{"g": band["g"], "direct": 0.1 * band["f"][..., 0]}] * 2}
    return [pairs | {"times": [*range(20), *range(22, 34)]}, band | {"used_subcarriers": [0, 2]}, both]


@pytest.mark.parametrize("channels", recordings(), ids=["pairs", "band", "both"])
def test_the_routes_the_commands_and_the_library_agree(client, capsys, tmp_path, channels):
    fit, request = relay_opt.calibrate(**GOAL, **channels), as_json(GOAL | channels)
    answer = client.post("/calibrate", json=request).json()
    assert answer == fit.to_dict() == response_schemas.Calibration(**answer).model_dump(exclude_unset=True)
    fields = fit.applied_to(GOAL | channels)
    run = relay_opt.replay(**fields, track=True)
    request = relay_opt.recordings.results.merged(request, answer["fields"]) | {"track": True}
    answer = client.post("/replay", json=request).json()
    response_schemas.Replay(**answer)
    np.testing.assert_allclose(np.array(answer["snr_db"][0], float), run.snr_db[0])

    (path := tmp_path / "request.json").write_text(json.dumps(request))
    for suffix in (".csv", ".jsonl", ".mat", ".npz"):
        code, out, _ = call(capsys, "replay", path, "--out", tmp_path / f"rows{suffix}", "--plot", tmp_path / "run.png")
        assert (code, json.loads(out)) == (0, run.to_dict())
    with np.load(tmp_path / "rows.npz") as file:
        np.testing.assert_array_equal(file["snr_db"], run.snr_db)


def test_a_band_comes_from_files_frame_by_frame(capsys, tmp_path):
    band = model.band(np.random.default_rng(0), 32, 3, 4)
    np.savez(path := tmp_path / "band.npz", **{hop: band[hop].reshape(-1, 4) for hop in "fg"})
    np.savez(cube := tmp_path / "cube.npz", **band)
    (goal := tmp_path / "goal.json").write_text(json.dumps(GOAL))
    for source in (path, cube):
        code, out, err = call(
            capsys,
            "calibrate",
            goal,
            "--f",
            f"{source}:f",
            "--g",
            f"{source}:g",
            "--subcarriers",
            3,
            "--relay-axis",
            -1,
        )
        assert code == 0, err
        assert json.loads(out)["f_error_var"] == relay_opt.calibrate(**GOAL, **band).fields["f_error_var"].tolist()


def test_previous_w_on_the_route_and_as_a_flag(client, capsys):
    w = -np.array(client.post("/design", json=DESIGN).json()["w"])
    assert client.post("/design", json=DESIGN | {"previous_w": w.tolist()}).json()["w"] == pytest.approx(w)
    w = -np.array(json.loads(call(capsys, "design", REQUEST)[1])["w"])
    flag = "--previous-w=" + ",".join(str(complex(*pair)) for pair in w)
    assert json.loads(call(capsys, "design", REQUEST, flag)[1])["w"] == pytest.approx(w)
    assert client.post("/design", json=DESIGN | {"previous_w": [1]}).json()["detail"][0]["loc"] == [
        "body",
        "previous_w",
    ]
