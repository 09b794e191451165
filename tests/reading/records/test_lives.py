"""Simulated lives, written in every layout with misleading columns: true counts, or a question."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from support import quietly

import creditrho as cr

START, END = pd.Timestamp("2012-01-01"), pd.Timestamp("2019-12-31")
FAR = pd.Timestamp("2099-12-31")
DAY = pd.Timedelta(days=1)


@dataclass
class Life:
    name: str
    grade: str
    #: Each loan's first and last day. They overlap, so that the obligor is there throughout.
    loans: list
    #: Each default's day, and that of its cure.
    episodes: list

    @property
    def entry(self):
        return self.loans[0][0]

    @property
    def exit(self):
        return self.loans[-1][1]

    def in_default(self, day):
        return any(start <= day < cure for start, cure in self.episodes)

    def default_date(self, day, style):
        dates = [start for start, _ in self.episodes]
        so_far = [each for each in dates if each <= day]
        chosen = {
            "own": so_far[-1:] if self.in_default(day) else [],
            "first so far": so_far[:1],
            "last so far": so_far[-1:],
            "first ever": dates[:1],
            "last ever": dates[-1:],
        }[style]
        return chosen[0] if chosen else pd.NaT


def live(rng, number):
    def later(day, least, most):
        # No event falls on a month's first or last day, where the layouts' conventions differ.
        day += int(rng.integers(least, most)) * DAY
        return day.replace(day=int(np.clip(day.day, 6, 24)))

    entry = later(START, 0, 2200)
    last, episodes = later(entry, 300, 3500), []
    day = later(entry, 60, 2500)
    while day < min(last, END) - 60 * DAY:
        cure = later(day, 130, 700)
        is_cured = rng.random() < 0.6 and cure < min(last, END) - 60 * DAY
        episodes.append((day, cure if is_cured else FAR))
        day = later(cure, 130, 700) if is_cured else FAR
    last, second = last if last < END else FAR, later(entry, 40, 150)
    loans = [(entry, later(second, 40, 100)), (second, last)] if rng.random() < 0.4 else []
    is_simple = not loans or (episodes and episodes[0][0] < loans[0][1] + 40 * DAY)
    grade = str(rng.choice(["A", "BB", "CCC"]))
    return Life(f"K {number}", grade, [(entry, last)] if is_simple else loans, episodes)


def truth(lives):
    found = {}
    for year, life in itertools.product(range(2013, 2020), lives):
        day = pd.Timestamp(year - 1, 12, 31)
        if life.entry <= day < life.exit and not life.in_default(day):
            defaults, obligors = found.get((str(year), life.grade), (0, 0))
            fails = any(start.year == year for start, _ in life.episodes)
            found[str(year), life.grade] = defaults + fails, obligors + 1
    return found


def changes(life, first, last):
    days = {first, *itertools.chain(*life.episodes)}
    return sorted(day for day in days if first <= day < min(last, END))


def events(life, style):
    for day in changes(life, life.entry, life.exit):
        row = {"date": day, "rating": "D" if life.in_default(day) else life.grade}
        yield row | ({"default_date": life.default_date(day, style)} if style else {})
        if not life.in_default(day) and life.name.endswith("7"):
            yield {"date": day + 2 * DAY, "rating": "F2"}
    if life.exit < END:
        yield {"date": life.exit, "rating": "NR"}


def loan_events(life, _):
    for number, (first, last) in enumerate(life.loans):
        rows = [(d, "D" if life.in_default(d) else life.grade) for d in changes(life, first, last)]
        for day, rating in rows + [(last, "Closed")] * (last < END):
            yield {"loan_id": f"{life.name}/{number}", "date": day, "rating": rating}


def spells(life, style, names=("valid_from", "valid_to")):
    days = changes(life, life.entry, life.exit)
    for day, until in itertools.pairwise([*days, life.exit]):
        row = {names[0]: day, names[1]: until - DAY, "grade": life.grade}
        row["default_flag"] = int(life.in_default(day))
        yield row | ({"default_date": life.default_date(day, style)} if style else {})


def vague_spells(life, _):
    return spells(life, None, ("start_date", "end_date"))


def snapshots(life, style, frequency="QE"):
    for (number, (first, last)), day in itertools.product(
        enumerate(life.loans), pd.date_range(START, END + DAY, freq=frequency)
    ):
        # A loan that is closed stays on the file for a while.
        if first <= day < last + 200 * DAY:
            row = {"loan_id": f"{life.name}/{number}", "as_of": day, "grade": life.grade}
            is_bad = life.in_default(day) and day < last
            row |= {"default_flag": "NY"[is_bad], "status": "Closed" if day > last else "Active"}
            yield row | {"default_date": life.default_date(day, style or "last so far")}


def first_day_snapshots(life, style):
    return snapshots(life, style, "QS")


def arrears(life, _):
    for day in pd.date_range(life.entry, min(life.exit, END), freq="ME"):
        late = 90 + day.month if life.in_default(day) else 7 * day.month
        yield {"as_of": day, "grade": life.grade, "days_past_due": late}


def loans(life, style):
    for first, last in life.loans:
        own = [each for each in life.episodes if first <= each[0] < last] or [(pd.NaT, FAR)]
        for default, cure in own:
            has_ended, is_bad = last < END, default is not pd.NaT and cure == FAR
            maturity = last if has_ended and last.month % 2 else first + 12_000 * DAY
            yield {
                "origination_date": first,
                "maturity_date": maturity,
                "prepayment_date": last if has_ended and last < maturity else pd.NaT,
                "default_date": FAR if style and default is pd.NaT else default,
                "cure_date": pd.NaT if cure == FAR else cure,
                "last_payment_date": min(last, END),
                "grade": life.grade,
                "status": "Default" if is_bad else "Repaid" if has_ended else "Current",
            }


#: Each layout, with the answer to the question that it may raise.
FORMS = {
    events: {},
    loan_events: {"columns": {"loan": "loan_id"}},
    spells: {},
    vague_spells: {"columns": {"date": "start_date", "closed": "end_date"}},
    snapshots: {},
    first_day_snapshots: {},
    arrears: {"columns": {"arrears": "days_past_due"}, "past_due": 90},
    loans: {},
}
STYLES = [None, "own", "first so far", "last so far", "first ever", "last ever"]


def written(lives, form, style, rng):
    frame = pd.DataFrame(
        {"customer_id": life.name} | row for life in lives for row in form(life, style)
    )
    size = len(frame)
    misleading = {
        "birth_date": START - pd.to_timedelta(rng.integers(7000, 20_000, size), "D"),
        "next_review_date": END + pd.to_timedelta(rng.integers(1, 400, size), "D"),
        "state": rng.choice(["SD", "NY", "WA"], size),
        "balance": rng.integers(17_000, 45_000, size),
        "collateral_class": rng.choice(list("ABCD"), size),
        "watchlist_flag": rng.integers(0, 2, size),
    }
    frame = frame.assign(**{n: values for n, values in misleading.items() if rng.random() < 0.5})
    is_odd = rng.random(size) < 0.05
    frame.loc[is_odd, "customer_id"] = frame["customer_id"].str.replace(" ", "\xa0")
    return frame.sample(frac=1, random_state=rng)[rng.permutation(list(frame))]


def counted(frame, **options):
    with quietly():
        rows = cr.cohorts(frame, as_of=END, **options).to_frame()
    return {(r.period, r.sector): (r.defaults, r.obligors) for r in rows.itertuples()}


@pytest.mark.parametrize("seed", range(len(STYLES)))
@pytest.mark.parametrize("form", FORMS, ids=lambda form: form.__name__)
def test_every_form_gives_the_true_counts_or_a_question_whose_answer_does(form, seed):
    rng = np.random.default_rng(seed)
    lives = [live(rng, number) for number in range(120)]
    assert any(len(life.episodes) > 1 for life in lives)
    frame = written(lives, form, STYLES[seed], rng)
    try:
        found = counted(frame)
    except cr.InputError as error:
        question = str(error)
        found = counted(frame, **FORMS[form])
        assert all(f'"{r}": "{name}"' in question for r, name in FORMS[form]["columns"].items())
    assert found == truth(lives)
