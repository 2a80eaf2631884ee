"""What the container files promise, as far as that shows without a Docker engine."""

from pathlib import Path

import yaml

from app.settings import Settings

SERVICES = yaml.safe_load((Path(__file__).parents[3] / "docker-compose.yml").read_text())["services"]


def test_only_the_apis_are_published_and_only_on_loopback():
    published = {name: service["ports"] for name, service in SERVICES.items() if "ports" in service}
    assert published.keys() == {"api", "cluster-api"}
    assert all(port.startswith("127.0.0.1:") for ports in published.values() for port in ports)


def test_the_cluster_starts_only_with_its_profile():
    assert [name for name, service in SERVICES.items() if service.get("profiles") != ["cluster"]] == ["api"]


def test_the_variables_are_settings():
    known = {f"RELAY_OPT_{name.upper()}" for name in Settings.model_fields}
    assert SERVICES["api"]["environment"].keys() < SERVICES["cluster-api"]["environment"].keys() <= known
