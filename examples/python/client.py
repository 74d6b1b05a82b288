"""Takes part in one Triveil survey. See README.md for what this example leaves out."""

import argparse
import base64
import functools
import json
import sys
import time
from fractions import Fraction
from pathlib import Path
from typing import Any

import ranked
from journal import Journal
from roster import Roster, key_of, normalize
from rounds import User
from terms import ONE_ROUND, RANKED, check
from transport import Server, open_channel, pauses, pb, survey_pb
from wire import StopError, require

MAX_MESSAGE_BYTES = 200_000_000


def read_friends(path: Path) -> set[str]:
    lines = path.read_text("utf-8-sig", errors="replace").splitlines()
    cells = enumerate((line.partition("#")[0].strip() for line in lines), 1)
    return {normalize(cell, f"line {number} of {path}") for number, cell in cells if cell}


def subject_of(token: str) -> str:
    try:
        claims = json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))
        return normalize(claims["sub"], "the token's subject")
    except (ValueError, LookupError, TypeError, AttributeError):
        raise StopError("the token is not a JWT with a subject") from None


def take_part(server: Server, handle: str, friends: set[str], args: argparse.Namespace) -> None:
    request = survey_pb.GetSurveyRequest(survey_id=args.survey)
    survey = server.call("GetSurvey", request)
    terms, is_ranked = survey.terms, survey.terms.mechanism == RANKED
    plan = check(terms, args.max_epsilon)
    require(terms.id == args.survey, "the server sent another survey")
    journal = Journal(args.journal, terms.id)
    journal.pin("handle", handle.encode())

    def agree() -> bytes:
        # Later, an empty journal may stand in for a lost one, and she would draw twice.
        enrolling = survey.phase == survey_pb.PHASE_ENROLMENT
        require(enrolling, "enrolment is over, and this journal has no entry from it")
        return bytes(terms.SerializeToString(deterministic=True))

    def wait_for(phase: int) -> Any:
        for pause in pauses():
            survey = server.call("GetSurvey", request)
            journal.pin("terms", survey.terms.SerializeToString(deterministic=True))
            require(survey.terms == terms, "the terms have changed")
            require(survey.phase <= survey_pb.PHASE_DONE, "the survey ended without a result")
            if survey.phase >= phase:
                return survey
            time.sleep(pause)

    def draw_degree() -> bytes:
        return str(ranked.draw_degree(plan, len(friends - {handle}))).encode()

    journal.once("terms", agree)
    wait_for(survey_pb.PHASE_ENROLMENT)
    degree = int(journal.once("degree", draw_degree)) if is_ranked else None
    server.call("Enrol", pb.EnrolRequest(survey_id=terms.id, degree=degree))
    survey = wait_for(survey_pb.PHASE_ROUND_ONE)
    require(survey.enrolled <= terms.max_users, "the roster is too large")
    journal.pin("roster-digest", survey.roster_digest)  # This pins her class too.

    @functools.cache
    def user() -> User:
        data = server.download(
            "GetRoster", terms.id, (20 if is_ranked else 19) * survey.enrolled + 8
        )
        roster = Roster(data, survey.enrolled, survey.roster_digest, is_ranked)
        index = roster.find(key_of(terms.salt, handle))
        if index is None:
            raise StopError("you are not on the roster")
        places = (roster.find(key_of(terms.salt, friend)) for friend in friends)
        indices = frozenset(i for i in places if i is not None)
        return User(plan, roster.users, index, indices, roster.classes)

    def draw_row() -> bytes:
        require(survey.phase == survey_pb.PHASE_ROUND_ONE, "round 1 is over")
        bound, row = user().draw_row()
        return bound.to_bytes(4, "little") + row

    saved = journal.once("row", draw_row)
    bound, row = int.from_bytes(saved[:4], "little"), saved[4:]
    server.upload_row(terms.id, survey.roster_digest, row)
    if terms.mechanism == ONE_ROUND:
        return

    def draw_report() -> bytes:
        longest = min(terms.max_download_bytes or MAX_MESSAGE_BYTES, MAX_MESSAGE_BYTES)
        message = server.download("GetMessage", terms.id, longest)
        return json.dumps(user().draw_report(bound, row, message)).encode()

    wait_for(survey_pb.PHASE_ROUND_TWO)
    report = json.loads(journal.once("report", draw_report))
    server.call("UploadReport", pb.UploadReportRequest(survey_id=terms.id, report=report))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--server", required=True, help="an https:// URL, or http:// on loopback")
    add("--token-file", required=True, type=Path, help="a file that holds your token")
    add("--friends", required=True, type=Path, help="a file with one handle a line")
    add("--journal", required=True, type=Path, help="a folder; always use the same one")
    add("--survey", help="the survey's id (default: the only open one)")
    add("--max-epsilon", type=Fraction, default="2", help="for this survey (default: 2)")
    add("--ca-cert", type=Path, help="a PEM certificate to trust in place of gRPC's roots")
    args = parser.parse_args()
    try:
        # The list is read before the first call, so that the server never sees it fail.
        friends, token = read_friends(args.friends), args.token_file.read_text().strip()
        handle, ca_cert = subject_of(token), args.ca_cert and args.ca_cert.read_bytes()
        server = Server(open_channel(args.server, ca_cert), token)
        if args.survey is None:
            surveys = server.call("ListSurveys", survey_pb.ListSurveysRequest()).surveys
            require(len(surveys) == 1, f"{len(surveys)} surveys are open; name one with --survey")
            args.survey = surveys[0].terms.id
        take_part(server, handle, friends, args)
    except (StopError, OSError, ValueError) as error:
        sys.exit(f"error: {error}")
    print(f"Your answer to {args.survey} is counted.")


if __name__ == "__main__":
    main()
