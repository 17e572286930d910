"""Made-up findings, and the page and the terminal's summary as a reader sees them."""

import re
from dataclasses import replace
from functools import cache
from html.parser import HTMLParser

from ipbox.inputs import scenario
from ipbox.report.facts import Findings
from ipbox.report.page import summary_page, terminal_summary
from ipbox.results.findings import (
    CLOSED,
    CONFIRMED,
    ZERO,
    Answer,
    Body,
    Bounds,
    Ceiling,
    Coverage,
    Drift,
    Estimate,
    MembersProbability,
    Place,
    Profile,
    Result,
    Sensitivity,
)
from ipbox.results.ladders import with_ladders
from support import DEFAULT

SCAN = Coverage(1e-7, 1, 4e-5, 0, 0.0, -1e3, 1e3, -5.0, 5.0, 1.0, 2125, 3, 100)
PROFILE = Profile(180, 150, 212, 95.0, (), (), "2026-01-20", True)
PNGS = dict.fromkeys(["chances", "why", "bounds", "observations"], b"png")


def estimate(value):
    return Estimate(value, 1e-4 * value, CONFIRMED if value else ZERO)


def result(keyhole="k", least=0.0, most=1e-3, orbit=2e-4, gap=CLOSED, **more):
    bounds = Bounds(*map(estimate, [(least + most) / 2, least, most]), 1.0101 * most, gap)
    return Result(keyhole, "free", Place(1e4, 1.61936e7), bounds, ip_orbit=orbit, **more)


def confirmed(value):
    return {"parameters": {}, "quadrature": {"value": value, "error": 1e-4 * value}}


def ladder(results, shape=1.5, dependence=6, model_error=None, small=0.0, any_drift=1.0):
    maxima = {row.keyhole: row.bounds.most.value for row in results if row.bounds}
    records = [
        {"keyhole": name, "case": "free", "model_error": 2.0, "small_body_share": 0.0}
        | {"ip_any_shape": shape * most, "ip_any_dependence": dependence * most}
        | {"ip_model_error": 3 * most if model_error is None else model_error}
        | {"ip_small_bodies": small, "ip_any_drift": any_drift}
        for name, most in maxima.items()
    ]
    seasonal = [
        {
            "keyhole": name,
            "reference": confirmed(most / 2),
            "maxima": {"free": confirmed(1.1 * most)},
        }
        for name, most in maxima.items()
    ]
    return with_ladders(results, records, seasonal)


@cache
def default_settings():
    return scenario.load([DEFAULT]).settings | {"as_of": "2026-02-01"}


def answer(results, unfound=None, outside=None, reached=None):
    """The Earth's answer for results with ladders, of which the last is the whole risk's."""
    whole, count = results[-1], sum(not row.is_total for row in results)
    if not (rungs := whole.ladder):
        reason = next(f"for {row.keyhole}, {row.reason}" for row in results if row.is_withheld)
        return Answer(Body.EARTH, whole.case, count, None, reason=reason)
    ceiling = Ceiling(rungs.model_error, rungs.small_bodies, rungs.any_drift, unfound, outside)
    direct = MembersProbability(whole.bounds.reference.value, 0.0, Drift.SPHERE)
    highest = MembersProbability(reached or 0.9 * ceiling.listed, 0.0, Drift.BAND)
    return Answer(Body.EARTH, whole.case, count, ceiling, whole.ip_orbit, direct, highest)


def findings(*results, scan=None, outside=1e-9, reached=None, settings=None, **rungs):
    fixed = {"diameter_m": 0.6, "cos_obliquity": 0.2, "geometric_albedo": 1.0}
    sensitivities = [
        Sensitivity(
            results[-1].keyhole, "free", name, estimate(0.0), estimate(1e-3 * share), share, True
        )
        for name, share in fixed.items()
    ]
    results = ladder(results, **rungs)
    unlisted = (scan.ip_unfound and 2 * scan.ip_unfound, outside) if scan else (None, None)
    answers = [answer(results, *unlisted, reached)]
    settings = default_settings() | (settings or {})
    return Findings(settings, answers, results, scan, PROFILE, sensitivities)


def with_answer(study, **changes):
    return replace(study, answers=[replace(study.answer, **changes)])


def page(study, name="k", files=()):
    return summary_page(study, name=name, pngs=PNGS, files=files, comparison=None, made_with="it")


def text_of(html):
    """All that a reader can unfold, with each power of ten written back as in a table."""
    texts, parser = [], HTMLParser()
    parser.handle_data = texts.append
    parser.feed(html.partition("<main")[2].partition(">")[2])
    power = r" \N{MULTIPLICATION SIGN} 10 \N{MINUS SIGN}(\d+)(?: (?=[,.]))?"
    text = " ".join(" ".join(texts).split())
    return re.sub(power, lambda match: f"e-{int(match[1]):02}", text)


def visible_text_of(html):
    """What a reader sees without a click."""
    return text_of(re.sub(r"(?s)</summary>.*?</details>", "</summary></details>", html))


def page_text(study):
    return text_of(page(study))


def screen(study):
    return visible_text_of(page(study))


def printed(study, has_page=True):
    return "\n".join(terminal_summary(study, has_page))
