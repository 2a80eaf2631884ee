"""The OpenAPI document tells the truth, and /docs works without the internet."""

import dataclasses
import os
import shutil
import subprocess
import sys

import jsonschema_rs
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import relay_opt
from app.api import request_schemas, response_schemas
from app.calls import CALLS
from app.workers.tasks import BATCH_FIELDS

ROUTES = ["/design/batch", *(call.route for call in CALLS.values())]


def names(record):
    return [field.name for field in dataclasses.fields(record)]


@pytest.mark.parametrize(
    ("model", "fields"),
    [
        (request_schemas.BatchRequest, BATCH_FIELDS),
        (response_schemas.Reception, names(relay_opt.Reception)),
        (response_schemas.Design, names(relay_opt.Result)),
        (response_schemas.MaxSnrDesign, names(relay_opt.MaxSnrResult)),
        (response_schemas.Relaxation, names(relay_opt.Relaxation)),
        (response_schemas.Randomization, names(relay_opt.Randomization)),
        (response_schemas.Certificate, names(relay_opt.Certificate)),
        (response_schemas.Outage, names(relay_opt.Outage)),
        (response_schemas.Method, relay_opt.METHODS["m4"].to_dict()),
    ],
)
def test_the_schemas_keep_step_with_the_library(model, fields):
    assert set(model.model_fields) == set(fields)


def test_every_field_is_described(client):
    schemas = client.get("/openapi.json").json()["components"]["schemas"]
    fields = {(model, name): field for model in schemas for name, field in schemas[model]["properties"].items()}
    assert ("DesignRequest", "source_power") in fields
    assert [key for key, field in fields.items() if not field.get("description")] == []


def validator(document, body):
    return jsonschema_rs.Draft202012Validator(
        body["content"]["application/json"]["schema"] | {"components": document["components"]}
    )


def test_whatever_spelling_is_accepted_fits_the_schema(client):
    document = client.get("/openapi.json").json()
    accepted = 0
    for call in CALLS.values():
        schema = validator(document, document["paths"][call.route]["post"]["requestBody"])
        example = next(iter(call.examples.values()))
        for name, value in example.items():
            spellings = [None]
            if isinstance(value, list) and name not in ("receivers", "patterns"):
                array = np.array(value)
                spellings += [[None, *value[1:]]]
                if array.shape[-1] == 2:
                    spellings += [
                        {"re": array[..., 0].tolist(), "im": array[..., 1].tolist()},
                        (array @ [1, 1j]).astype(str).tolist(),
                    ]
            for body in (example | {name: each} for each in spellings):
                if client.post(call.route, json=body).status_code == 200:
                    accepted += 1
                    assert schema.is_valid(body), (call.route, name, body[name])
    assert accepted > 50


@pytest.mark.parametrize("route", ROUTES)
def test_each_example_runs(client, route):
    document = client.get("/openapi.json").json()
    operation = document["paths"][route]["post"]
    assert operation["responses"].keys() == {"200", "401", "413", "422", "500", "503", "504"}
    examples = operation["requestBody"]["content"]["application/json"]["examples"]
    assert examples
    for example in examples.values():
        response = client.post(route, json=example["value"])
        assert response.status_code == 200
        assert route.startswith(("/outage", "/calibrate", "/readings")) or '"solved"' in response.text
        validator(document, operation["requestBody"]).validate(example["value"])
        validator(document, operation["responses"]["200"]).validate(response.json())
        assert not any(word in response.text for word in ('"infeasible"', '"no_beamformer"', '"error"'))


def test_schemathesis_finds_no_500_and_no_broken_response(server, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    # A 504 is the right answer to a generated time_limit_s of 1e-300.
    (tmp_path / "schemathesis.toml").write_text(
        '[checks.not_a_server_error]\nexpected-statuses = ["2xx", "4xx", 504]\n'
    )
    command = [sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()", "run"]
    options = ["--seed=1", f"--checks={checks}", "--phases=examples,fuzzing", "--suppress-health-check=all"]
    examples = f"--max-examples={os.environ.get('SCHEMATHESIS_EXAMPLES', 20)}"
    before = server.metric("relay_opt_requests_total", route="/design")
    run = subprocess.run(
        [*command, f"{server.url}/openapi.json", *options, examples], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert server.metric("relay_opt_requests_total", route="/design") >= before + 20


def test_try_it_out_in_a_browser(server):
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if chromium is None:
        pytest.skip("no Chromium on PATH")
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    elsewhere = []

    def keep_local(route):
        if route.request.url.startswith(server.url):
            route.continue_()
        else:
            elsewhere.append(route.request.url)
            route.abort()

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium, args=flags) as browser:
        page = browser.new_page()
        page.route("**/*", keep_local)
        page.goto(server.url)
        design = page.locator("#operations-Design-design")
        design.locator(".opblock-summary-control").click()
        design.get_by_role("button", name="Try it out").click()
        design.get_by_role("button", name="Execute").click()
        answer = design.locator(".live-responses-table")
        expect(answer).to_contain_text('"status": "solved"', timeout=30_000)
        expect(answer.locator("tbody .response-col_status")).to_have_text("200")
        expect(page.locator(".errors-wrapper")).to_have_count(0)
    assert elsewhere == []
