"""D3. The Historical Replayer, with the FIX client that ``feedhandler history`` uses."""

import math

from books.units import SECOND
from feedhandler.fast import tags
from feedhandler.simulator.replayer.session import ReportType, RespError, RespType, Tag
from recovery.replay_model import Outcome
from tests.certification.line import Line, kinds, number
from tests.certification.rehearsal import CLOSE, GROUP, MBO, SHARE, decode

BOOKS = (MBO,)
DAY = 24 * 3600
ORDERS = {"three days ago": 30, "yesterday": 30, "today": 540}
KEPT = ORDERS["yesterday"] + ORDERS["today"]


def prepare(day):
    # Days pass here, so the channel is left with no heartbeats and no loops.
    centre = day.open_channel(archive_size=KEPT, loop_interval=math.inf, heartbeat_interval=9 * DAY)
    share = centre.add(SHARE)
    centre.set_phase(GROUP, tags.TradingStatus.OPEN)
    day.first_of = {}
    for (name, orders), days_after in zip(ORDERS.items(), (2, 1, 0), strict=True):
        day.first_of[name] = centre.last_seq + 1
        for n in range(orders):
            centre.buy(share, CLOSE - n, 100)
        day.miss(days_after * DAY)
    day.line = Line(centre)


def wait(day, seconds):
    for _ in range(seconds):
        day.now += SECOND
        day.line.client.tick(day.now)
        day.line.carry(day.now)


def fetch(day, first, last, channel="051"):
    """The decoded messages that the client hands over, and how its request ended."""
    day.line.client.request(day.now, channel, first, last)
    day.line.carry(day.now)
    *replayed, answer = day.line.client.take_results()
    return [decode()(each.message) for each in replayed], answer.outcome


def expect_twenty_updates(day, first, trade_date):
    messages, outcome = fetch(day, first, first + 19)
    day.line.expect_resent(first, first + 19)
    assert outcome is Outcome.DONE
    header = (tags.Tag.MSG_TYPE, tags.Tag.MSG_SEQ_NUM, tags.Tag.TRADE_DATE)
    wanted = [[tags.MsgType.INCREMENTAL, first + n, trade_date] for n in range(20)]
    assert [[message[tag] for tag in header] for message in messages] == wanted


def test_d3_1_logon_is_answered(day):
    wait(day, 1)
    assert [kinds(side) for side in day.line.transcript()] == [["A"], ["A"]]
    assert day.line.client.ready


def test_d3_2_heartbeats_keep_an_idle_session(day):
    wait(day, 60)
    assert [kinds(side) for side in day.line.transcript()] == [["0", "0"], ["0", "0"]]
    assert (day.line.client.ready, day.line.connections) == (True, 1)


def test_d3_3_twenty_messages_from_before_the_last_500(day):
    expect_twenty_updates(day, day.centre.last_seq - 530, trade_date=20261119)


def test_d3_4_messages_of_the_day_before(day):
    expect_twenty_updates(day, day.first_of["yesterday"], trade_date=20261118)


def test_d3_5_messages_that_are_too_old_are_not_available(day):
    first = day.first_of["three days ago"]
    messages, outcome = fetch(day, first, first + 19)
    _, answered = day.line.transcript()
    assert kinds(answered) == ["BX", "BY"]
    acknowledgment, report = answered
    assert number(acknowledgment, Tag.APPL_RESP_TYPE) == RespType.ACCEPTED
    assert number(report, Tag.APPL_REPORT_TYPE) == ReportType.ERROR
    assert number(report, Tag.APPL_RESP_ERROR) == RespError.NOT_AVAILABLE
    assert messages == []
    assert outcome is not Outcome.DONE


def test_d3_6_unknown_channel_is_refused(day):
    assert fetch(day, 1, 20, channel="999") == ([], Outcome.REFUSED)
    _, (acknowledgment,) = day.line.transcript()
    assert number(acknowledgment, Tag.APPL_RESP_TYPE) == RespType.NO_SUCH_APPLICATION
    assert number(acknowledgment, Tag.APPL_RESP_ERROR) == RespError.NO_SUCH_APPLICATION
    assert day.line.client.ready
