"""What she sends to enrol, against a stand-in for the server."""

import os
from argparse import Namespace
from fractions import Fraction

import pytest
from test_rules import RANKED, SKETCH
from test_vectors import terms_of

import ranked
from client import take_part
from transport import survey_pb
from wire import StopError

ME = "me@lab.example"


def enrol(journal, entry, friends=(), phase="PHASE_ENROLMENT"):
    """Returns her request, and the journal's files as they were when it went out."""
    seen = []

    def call(method, request):
        if method == "GetSurvey":
            return survey_pb.Survey(terms=terms_of(entry), phase=phase)
        seen.extend([request, {path.name: path.read_bytes() for path in journal.glob("s/*")}])
        raise ConnectionError

    args = Namespace(survey="s", max_epsilon=Fraction(1), journal=journal)
    with pytest.raises(ConnectionError):
        take_part(Namespace(call=call), ME, set(friends), args)
    return seen


@pytest.fixture(autouse=True)
def unlocked(monkeypatch):
    """A journal's lock lasts as long as its process, and here one process plays several runs."""
    monkeypatch.setattr("fcntl.flock", lambda descriptor, _: os.close(descriptor))


def test_her_degree_is_saved_before_it_is_sent_and_never_drawn_again(tmp_path, monkeypatch):
    monkeypatch.setattr(ranked, "laplace", lambda _: -7)
    request, files = enrol(tmp_path, RANKED, [ME, "a@lab.example", "b@lab.example"])
    assert request.degree == int(files["degree"]) == 2 - 7
    monkeypatch.delattr(ranked, "laplace")
    assert enrol(tmp_path, RANKED)[0] == request


def test_only_ranked_sends_a_degree(tmp_path):
    assert not enrol(tmp_path, SKETCH)[0].HasField("degree")


def test_with_no_entry_from_enrolment_she_does_not_take_part(tmp_path):
    for _ in range(2):  # The first refusal must leave nothing that passes for an entry.
        with pytest.raises(StopError, match="no entry"):
            enrol(tmp_path, SKETCH, phase="PHASE_ROUND_ONE")
