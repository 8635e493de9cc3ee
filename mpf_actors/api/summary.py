"""A run's summary, from the sums that its recorder has kept."""

from collections import Counter
from typing import Any

import numpy as np

from mpf_actors.api.scores import PositionError, track_scores
from mpf_actors.api.session import Session
from mpf_actors.exchange.ledger import PURPOSES, Ledger
from mpf_actors.network.radio import Radio
from mpf_actors.outputs.result import Result
from mpf_actors.outputs.store import Store

FORMAT = 1


def opening(session: Session, sums: Counter[str], status: str, steps: int) -> dict[str, Any]:
    supervisor, scored = session.supervisor, sums["scored_readings"]
    coordinator = supervisor.coordinator
    return {
        "format": FORMAT,
        "status": status,
        "steps": steps,
        "filters": len(coordinator.placement.partition.ids) // len(coordinator.job.structure.seeds),
        "actors_created": coordinator.hosts.created,
        "actors_retired": coordinator.hosts.retired,
        "splits": sums["split"],
        "merges": sums["merge"],
        "recoveries": supervisor.recoveries,
        "log_likelihood": float(sums["log_likelihood"]),
        "predictive_log_density": sums["scored_log_likelihood"] / scored if scored else None,
        "likelihood_evaluations": sums["evaluations"],
    }


def scores(session: Session, sums: Counter[str], store: Store, at_sink: PositionError) -> dict[str, Any]:
    """Against the truth, if there is one."""
    if not sums["known"]:
        return {}
    found: dict[str, Any] = _state_scores(sums, "")
    if (structure := session.keeping.structure).model.position:
        result, scored = Result(store), slice(-(-sums["unscored"] // session.keeping.every), None)
        arrays = (np.asarray(array)[scored][:, structure.position] for array in (result.mean, result.std, result.truth))
        mean, std, truth = arrays
        found |= track_scores(mean, std, truth, session.scenario.output.ospa_cutoff)
    if sums["sink_known"] == sums["known"]:  # not so if a release without these sums began the run
        found["sink"] = _state_scores(sums, "sink_")
        found["sink"] |= {"position_error": at_sink.distance / at_sink.positions} if at_sink.positions else {}
    return found


def costs(session: Session, sums: Counter[str], ledger: Ledger, steps: int) -> dict[str, Any]:
    coordinator = session.supervisor.coordinator
    sizes = {purpose: sums[f"{purpose}_bytes"] for purpose in PURPOSES}
    sizes["total"] = sum(sizes.values())
    sizes |= {leg: int(ledger.total(f"{leg}_bytes")) for leg in ("to_coordinator", "from_coordinator")}
    sizes["ray"] = coordinator.hosts.bytes_crossed * coordinator.hosts.backend.has_actors
    found = {"bytes": sizes, "messages": {purpose: int(ledger.total("messages", purpose)) for purpose in PURPOSES}}
    return found | ({"network": _network(session, sums, ledger, coordinator.radio, steps)} if coordinator.radio else {})


def _state_scores(sums: Counter[str], view: str) -> dict[str, float]:
    known = sums[f"{view}known"]
    return {"mse": sums[f"{view}squared_error"] / known, "coverage": sums[f"{view}covered"] / known}


def _network(session: Session, sums: Counter[str], ledger: Ledger, radio: Radio, steps: int) -> dict[str, Any]:
    nodes, network = radio.nodes, session.scenario.network
    figures: dict[str, Any] = {count: int(ledger.total(count)) for count in ("hops", "frames", "radio_bytes")}
    figures["joules"] = ledger.total("joules")
    figures["lost"] = {name: int(ledger.total("messages", name) - ledger.total("delivered", name)) for name in PURPOSES}
    on_battery = np.arange(len(nodes.alive)) != radio.deployment.coordinator
    busiest = int(np.lexsort((nodes.sent + nodes.received, nodes.spent, on_battery))[-1])
    figures["busiest_node"] = radio.deployment.names[busiest]
    figures["busiest_node_bytes"] = int(nodes.sent[busiest] + nodes.received[busiest])
    figures["busiest_node_joules"] = float(nodes.spent[busiest])
    figures["dead_nodes"] = int((~nodes.alive).sum())
    # The step at which the first battery ran out or, if none has, that at which the busiest live node's would.
    drain = nodes.spent[on_battery & nodes.alive].max(initial=0.0) / max(steps, 1)
    figures["lifetime"] = sums["first_death"] or (float(network.battery / drain) if network and drain else np.inf)
    return figures | radio.figures(figures["lifetime"])
