"""POST /design/downlink and batch items, over real HTTP."""

import dataclasses

import numpy as np
import pytest

import relay_opt
from app import examples
from app.api.response_schemas import DownlinkDesign


@pytest.fixture
def offered(client):
    operation = client.get("/openapi.json").json()["paths"]["/design/downlink"]["post"]
    return [each["value"] for each in operation["requestBody"]["content"]["application/json"]["examples"].values()]


def test_each_example_gets_the_librarys_design(client, offered):
    assert set(DownlinkDesign.model_fields) == {field.name for field in dataclasses.fields(relay_opt.DownlinkResult)}
    assert len(offered) == 2
    for request in offered:
        answer = DownlinkDesign.model_validate(client.post("/design/downlink", json=request).json())
        audit = request.pop("monte_carlo", None)
        result = relay_opt.design_downlink(relay_opt.Downlink(**request))
        assert np.array(answer.precoder) @ [1, 1j] == pytest.approx(result.precoder, rel=1e-3)
        assert all((each.outage is None) == (audit is None) for each in answer.receivers)


def test_a_batch_tells_downlinks_from_designs(client, offered):
    lacking = examples.NETWORKS["Multicast"] | {"source_power": None}
    requests = [*offered, examples.PROBLEM, offered[0] | {"method": "m4"}, lacking]
    results = client.post("/design/batch", json={"requests": requests}).json()["results"]
    assert [(each["status"], "precoder" in each) for each in results[:3]] == [("solved", True)] * 2 + [
        ("solved", False)
    ]
    assert [each["detail"][0]["loc"][2:] for each in results[3:]] == [[3, "method"], [4, "source_power"]]


def test_refusals_and_the_time_limit(client, offered):
    refused = client.post("/design/downlink", json=offered[0] | {"subcarriers": 2})
    assert (refused.status_code, refused.json()["detail"][0]["loc"]) == (422, ["body", "subcarriers"])
    slow = offered[0] | {"monte_carlo": {"samples": 10_000_000}, "time_limit_s": 0.2}
    assert client.post("/design/downlink", json=slow).status_code == 504
    unserved = client.post("/design/downlink", json=offered[1] | {"source_power_limit": 1e-6}).json()
    assert (unserved["status"], unserved["precoder"], unserved["phase_index"]) == ("infeasible", None, None)
