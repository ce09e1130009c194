"""Refit what is stale, and publish the result in one step."""

import logging
from dataclasses import dataclass, field
from datetime import date

from db import events, locks, observations, releases, results, scores, snapshots
from db.connection import Connection
from service.areas import DEMO
from service.backtest.releases import nowcast_changes, score_releases
from service.errors import MissingInput, SuikeiError
from service.regions import regions_of
from service.runner import Runner, model_settings, open_runner
from service.steps.protocol import Need, Progress
from service.steps.registry import find_step
from service.store import Store
from service.version import code_version

log = logging.getLogger("suikei")

STUDIES = ("spatial-tfr", "causes", "migration-monitor")


@dataclass
class RefreshReport:
    area: str
    release_id: int | None = None
    published: bool = False
    missing: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        if self.published:
            return f"{self.area}: published release {self.release_id}{', in part' if self.missing else ''}."
        return f"{self.area}: nothing new; release {self.release_id} stands."


def areas_to_refresh(store: Store) -> list[str]:
    """Those in the settings; otherwise Japan, the demo and every area that has had a release."""
    if store.config.areas and not store.config.demo:
        return [area.upper() for area in store.config.areas]
    with store.connect() as connection:
        found = set(observations.areas(connection))
        loaded = {country for country in ("JPN", DEMO) if found & {country, *regions_of(country)}}
        return sorted(loaded | set(releases.areas(connection)))


def refresh(
    store: Store, area: str, as_of: date | None = None, progress: Progress = log.info
) -> RefreshReport:
    # The lock comes before the look at the data, so that a slower refresh never publishes older figures last.
    with store.connect() as connection, locks.held(connection, f"refresh {area}"):
        settings = store.config.model_dump_json(include={"sources", "seed", "draws", "until", "models"})
        mark = f"{snapshots.change_mark(connection)} {code_version()} {settings}"
        if as_of is None and (standing := releases.standing_at(connection, area, mark)):
            events.record(connection, "release", area, f"Release {standing}.")
            report = RefreshReport(area, standing)
            _write_bulletins(connection, store, report)
            return report
        try:
            with open_runner(store, connection, area, as_of, progress=progress) as runner:
                if as_of is None:
                    _update_studies(connection, runner)
                report = _refresh(connection, runner)
        except Exception as error:
            if as_of is None and not connection.broken:
                events.record(
                    connection, "missing" if isinstance(error, MissingInput) else "failure", area, str(error)
                )
            raise
        if as_of is None:
            if not report.missing:
                releases.note_standing(connection, area, mark, report.release_id)
            kind = "missing" if report.missing else "release"
            events.record(
                connection, kind, area, "\n".join(report.missing) or f"Release {report.release_id}."
            )
        _write_bulletins(connection, store, report)
    return report


def _write_bulletins(connection: Connection, store: Store, report: RefreshReport) -> None:
    """The release is out already, so a fault here is only reported."""
    from service.exports.bulletin import write_bulletins

    subject = f"{report.area} bulletin"
    assert report.release_id
    try:
        write_bulletins(connection, store.config, report.area, report.release_id)
    except Exception as error:
        message = f"{error}\nRelease {report.release_id} is published. `suikei report` writes its bulletin."
        log.error(message)
        events.record(connection, "failure", subject, message)
    else:
        events.record(connection, "bulletin", subject, f"Release {report.release_id}.")


def _update_studies(connection: Connection, runner: Runner) -> None:
    """Those whose data are loaded. They are no part of a release, so a failed one holds nothing up."""
    for model in STUDIES:
        subject = f"{runner.area} {model}"
        try:
            events.record(connection, "study", subject, f"Run {runner.run(model)}.")
        except MissingInput:
            continue
        except SuikeiError as error:
            runner.progress(str(error))
            events.record(connection, "failure", subject, str(error))


def _refresh(connection: Connection, runner: Runner) -> RefreshReport:
    report = RefreshReport(runner.area)
    members = _run_all(runner, report.missing)
    previous = releases.latest(connection, runner.area, runner.as_of)
    lost = previous.runs.keys() - members.keys() if previous else set()
    if not members or lost:
        standing = f"Release {previous.release_id} stays in place" if previous else "Nothing can run yet"
        raise MissingInput("\n  ".join([f"{standing} for {runner.area}.", *report.missing]))
    if previous and previous.runs == members:
        report.release_id = previous.release_id
        return report
    # A later role takes over an indicator: the fertility run continues the nowcast's TFR.
    owners = {
        name: role for role, run_id in members.items() for name in results.indicators(connection, run_id)
    }
    owned = {role: [name for name, owner in owners.items() if owner == role] for role in members}
    before = previous.runs.get("nowcast") if previous else None
    changes = (
        nowcast_changes(runner, before, members["nowcast"]) if before and before != members["nowcast"] else []
    )
    with connection.transaction():
        score_releases(connection, runner.area, runner.config.sources)
        report.release_id = releases.publish(connection, runner.area, runner.as_of, members, owned)
        scores.add_changes(connection, report.release_id, changes)
    report.published = True
    releases.update_planner_statistics(connection)
    return report


def _run_all(runner: Runner, missing: list[str]) -> dict[str, int]:
    for name in runner.config.models:
        model_settings(find_step(name), runner.config, {})  # A slip in the settings is not passed over.
    projection = find_step("projection")
    settings, _ = model_settings(projection, runner.config, {})
    nowcast = Need("nowcast", {"draws": dict(settings)["draws"]})
    wanted = {"nowcast": nowcast, **projection.needs(settings), "projection": Need("projection")}
    members = {}
    for role, need in wanted.items():
        try:
            members[role] = runner.meet(role, need)
        except MissingInput as error:
            missing += [str(error)] * (str(error) not in missing)
        except SuikeiError as error:
            raise SuikeiError(
                f"{error}\nNothing was published; the previous release, if any, stands."
            ) from None
    return members
