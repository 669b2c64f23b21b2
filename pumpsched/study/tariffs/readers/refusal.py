"""One refusal for all that a file leaves open, with a block to paste into the study.

To find the later questions, the file is read again as if each had its first answer. Those trial answers
never give prices: the block offers every answer as a comment, and the user picks.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pumpsched._util.clock import format_duration
from pumpsched._util.tables.stamps import MONTHS
from pumpsched.errors import InputError
from pumpsched.study.periods import Season, parse_season
from pumpsched.study.schema import LayoutSection
from pumpsched.study.tariffs.readers.dated import DatedPrices
from pumpsched.study.tariffs.readers.layout import Answer, Question, Unclear
from pumpsched.study.tariffs.readers.source import PriceSource, Request

_MOST_READINGS = 12
_ANSWERS_SHOWN = 30
_PLAIN_KEY = re.compile(r"[A-Za-z0-9_-]+")


def read_or_ask(read: Callable[[Request], PriceSource], request: Request) -> PriceSource:
    problems: list[str] = []
    questions: list[Question] = []
    trial, columns = request, ""
    for _ in range(_MOST_READINGS):
        try:
            source = read(trial)
        except Unclear as error:
            if not error.questions and not questions:
                raise
            columns = columns or error.columns
            if error.cause in problems:
                break
            problems.append(error.cause)
            questions += error.questions
            trial = _answered(trial, error.questions)
        except InputError as error:
            if not questions:
                raise
            problems.append(str(error))
            break
        else:
            if not questions:
                return source
            if isinstance(source, DatedPrices) and source.has_several_days:
                problems.append("it holds several days, so a run also needs its --date.")
            break
    numbered = [f"({number}) {problem}" for number, problem in enumerate(problems, 1)]
    said = problems if len(problems) == 1 else [f"{len(problems)} things are needed.", *numbered]
    raise InputError(" ".join([*said, columns]).strip() + "\n\n" + "\n".join(_block(request, questions)))


def _answered(request: Request, questions: Sequence[Question]) -> Request:
    keys, seasons, area = _given(request.layout), dict(request.seasons), request.area
    for question in questions:
        (key, *within), value, _ = question.answers[0]
        if key == "seasons":
            seasons[within[0]] = parse_season(str(value))
        else:
            keys[key] = keys.get(key, {}) | {within[0]: value} if within else value
        area = None if question.replaces_area else area
    return replace(request, layout=LayoutSection(**keys), seasons=seasons, area=area)


def _given(layout: LayoutSection) -> dict[str, Any]:
    """The keys of a layout as a study writes them."""
    keys = layout.model_dump(exclude_unset=True, exclude_none=True)
    if layout.interval:
        keys["interval"] = format_duration(layout.interval)
    return keys


def _block(request: Request, questions: Sequence[Question]) -> Iterator[str]:
    asked = {question.answers[0].key for question in questions}
    of_seasons = [each for each in questions if each.answers[0].key[0] == "seasons"]
    of_layout = [each for each in questions if each not in of_seasons]
    yield "# Paste this at the end of the study (--study FILE), in place of any table of the same name."
    if not all(each.settled for each in questions):
        yield "# Under each question, remove the # before the line that is true, or write your own."
    if of_layout:
        yield f"[{_key((*request.section, 'layout'))}]"
        yield from (
            f"{_key(key)} = {_value(value)}"
            for key, value in _dotted(_given(request.layout))
            if key not in asked
        )
        for question in of_layout:
            yield from _lines(question)
    if of_seasons:
        yield f"[{_key((*request.section, 'seasons'))}]"
        for name, season in request.seasons.items():
            yield f"{_key([name])} = {_value(_written_season(season))}"
        for question in of_seasons:
            answers = [each._replace(key=each.key[1:]) for each in question.answers]
            yield from _lines(question._replace(answers=answers))


def _lines(question: Question) -> Iterator[str]:
    def line(answer: Answer) -> str:
        return f"{_key(answer.key)} = {_value(answer.value)}" + (
            f"  # {answer.remark}" if answer.remark else ""
        )

    if question.settled:
        yield line(question.answers[0])
    else:
        yield f"# {question.text}"
        yield from (f"# {line(answer)}" for answer in question.answers[:_ANSWERS_SHOWN])


def _written_season(season: Season) -> str:
    days = ([f"{day % 100} {MONTHS[day // 100 - 1]}" for day in span] for span in season)
    return ", ".join(" - ".join(span) for span in days)


def _dotted(keys: Mapping[str, Any]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from (((key, inner), each) for inner, each in value.items())
        else:
            yield (key,), value


def _key(parts: Sequence[str]) -> str:
    return ".".join(part if _PLAIN_KEY.fullmatch(part) else _value(part) for part in parts)


def _value(value: object) -> str:
    """As TOML, so that a file's text stays text in the study."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    text = re.sub(r'["\\]', r"\\\g<0>", str(value))
    return '"' + "".join(each if each.isprintable() else f"\\U{ord(each):08X}" for each in text) + '"'
