"""Binary EntryPoint's messages, from 8.0.0.1 to 8.4.2. ``schema.py`` explains the notation.

Versions 4 and 5 are read as 3, whose fields they keep in place. In them ``possResend`` is already
a set of bits, so only its bit 0 says that a message is sent again.
"""

from feedhandler.sbe.schema import Schema

# Each schema's version on the wire. 8.0.0 is the schema of message reference 8.0.0.1.
RELEASES = {2: "8.0.0", 3: "8.1.1", 6: "8.4.2"}

# Dates count days from 1970, and Time nanoseconds. Intervals and windows are in milliseconds.
_TYPES = """
Price: i64.4
Time: u64
AccountType: u8?0 REMOVE_ACCOUNT_INFORMATION=38 REGULAR_ACCOUNT=39
AllocNoOrdersType: c1 NOT_SPECIFIED=0
AllocReportType: c1 REQUEST_TO_INTERMEDIARY=8
AllocStatus: c1 ACCEPTED=0 REJECTED_BY_INTERMEDIARY=5
AllocTransType: c1 NEW=0 CANCEL=2
AllocType: c1 REQUEST_TO_INTERMEDIARY=8
BidirectionalBusinessHeader: sessionID:u32 msgSeqNum:u32 sendingTime:Time?0
    possResend:PossResend/-3 eventIndicator:u8/6- marketSegmentID:u8?0 @20
Boolean: u8 FALSE_VALUE=0 TRUE_VALUE=1
CancelOnDisconnectType: u8 DO_NOT_CANCEL_ON_DISCONNECT_OR_TERMINATE=0 CANCEL_ON_DISCONNECT_ONLY=1
    CANCEL_ON_TERMINATE_ONLY=2 CANCEL_ON_DISCONNECT_OR_TERMINATE=3
CrossOrdType: c1 MARKET=1 LIMIT=2
CrossPrioritization: u8 NONE=0 BUY_SIDE_IS_PRIORITIZED=1 SELL_SIDE_IS_PRIORITIZED=2
CrossType: u8?0 ALL_OR_NONE_CROSS=1 CROSS_EXECUTED_AGAINST_BOOK_FROM_CLIENT=4 VWAP_CROSS=7/6-
    CLOSING_PRICE_CROSS=8/6-
CrossedIndicator: u16?0 STRUCTURED_TRANSACTION=1001 OPERATIONAL_ERROR=1002 TWAP_VWAP=1003
CustodianInfo: custodian:u32?0 custodyAccount:u32?0 custodyAllocationType:u32?0
CxlRejResponseTo: u8 NEW=0 CANCEL=1 REPLACE=2
EstablishRejectCode: u8 UNSPECIFIED=0 CREDENTIALS=1 UNNEGOTIATED=2 ALREADY_ESTABLISHED=3
    SESSION_BLOCKED=4 INVALID_SESSIONID=5 INVALID_SESSIONVERID=6 INVALID_TIMESTAMP=7
    INVALID_KEEPALIVE_INTERVAL=8 INVALID_NEXTSEQNO=9 ESTABLISH_ATTEMPTS_EXCEEDED=10
    ESTABLISH_NOT_ALLOWED=20 DUPLICATE_SESSION_CONNECTION=21 AUTHENTICATION_IN_PROGRESS=22
    PROTOCOL_VERSION_NOT_SUPPORTED=23
ExecRestatementReason: u8?0 GT_RESTATEMENT=1/6- MARKET_OPTION=8 CANCEL_ON_HARD_DISCONNECTION=100
    CANCEL_ON_TERMINATE=101 CANCEL_ON_DISCONNECT_AND_TERMINATE=102 SELF_TRADING_PREVENTION=103
    CANCEL_FROM_FIRMSOFT=105 CANCEL_RESTING_ORDER_ON_SELF_TRADE=107 MARKET_MAKER_PROTECTION=200
    RISK_MANAGEMENT_CANCELLATION=201 ORDER_MASS_ACTION_FROM_CLIENT_REQUEST=202
    CANCEL_ORDER_DUE_TO_OPERATIONAL_ERROR=203 ORDER_CANCELLED_DUE_TO_OPERATIONAL_ERROR=204
    CANCEL_ORDER_FIRMSOFT_DUE_TO_OPERATIONAL_ERROR=205
    ORDER_CANCELLED_FIRMSOFT_DUE_TO_OPERATIONAL_ERROR=206
    MASS_CANCEL_ORDER_DUE_TO_OPERATIONAL_ERROR_REQUEST=207
    MASS_CANCEL_ORDER_DUE_TO_OPERATIONAL_ERROR_EFFECTIVE=208
    CANCEL_ON_MIDPOINT_BROKER_ONLY_REMOVAL=209/-3 CANCEL_MINIMUM_QTY_BLOCK=209/6-
    CANCEL_REMAINING_FROM_SWEEP_CROSS=210/3- MASS_CANCEL_ON_BEHALF=211/3-
    MASS_CANCEL_ON_BEHALF_DUE_TO_OPERATIONAL_ERROR_EFFECTIVE=212/3-
    CANCEL_ON_MIDPOINT_BROKER_ONLY_REMOVAL=213/6-
ExecRestatementReasonValidForMassCancel: u8?0 ORDER_MASS_ACTION_FROM_CLIENT_REQUEST=202
    MASS_CANCEL_ORDER_DUE_TO_OPERATIONAL_ERROR_REQUEST=207
ExecRestatementReasonValidForSingleCancel: u8?0 CANCEL_ORDER_DUE_TO_OPERATIONAL_ERROR=203
ExecType: c1 TRADE=F TRADE_CANCEL=H
ExecuteUnderlyingTrade: c1 NO_UNDERLYING_TRADE=0 UNDERLYING_OPPOSING_TRADE=1
ImpliedEventID: eventID:u32?0 noRelatedTrades:u16?0
InboundBusinessHeader: sessionID:u32 msgSeqNum:u32 sendingTime:Time?0
    marketSegmentID:u8 @18
InvestorID: prefix:u16?0 @4 document:u32?0
MassActionRejectReason: u8 MASS_ACTION_NOT_SUPPORTED=0 INVALID_OR_UNKNOWN_MARKET_SEGMENT=8 OTHER=99
MassActionResponse: c1 REJECTED=0 ACCEPTED=1
MassActionScope: u8?0 ALL_ORDERS_FOR_A_TRADING_SESSION=6
MassActionType: u8 RELEASE_ORDERS_FROM_SUSPENSION=2 CANCEL_ORDERS=3 CANCEL_AND_SUSPEND_ORDERS=4
MessageType: u8 Negotiate=0 NegotiateResponse=1 NegotiateReject=2 Establish=3 EstablishAck=4
    EstablishReject=5 Terminate=6 NotApplied=9 RetransmitRequest=10 Retransmission=11
    RetransmitReject=12 Sequence=13 BusinessMessageReject=14 SimpleNewOrder=15 SimpleModifyOrder=16
    NewOrderSingle=17 OrderCancelReplaceRequest=18 OrderCancelRequest=19 NewOrderCross=20
    ExecutionReport_New=21 ExecutionReport_Modify=22 ExecutionReport_Cancel=23
    ExecutionReport_Trade=24 ExecutionReport_Reject=25 ExecutionReport_Forward=26
    SecurityDefinitionRequest=27 SecurityDefinitionResponse=28 OrderMassActionRequest=29
    OrderMassActionReport=30 QuoteRequest=31 QuoteStatusReport=32 Quote=33 QuoteCancel=34
    QuoteRequestReject=35 PositionMaintenanceCancelRequest=36 PositionMaintenanceRequest=37
    PositionMaintenanceReport=38 AllocationInstruction=39 AllocationReport=40
MultiLegReportingType: c1 SINGLE_SECURITY=1 INDIVIDUALLEG_OF_MULTILEG_SECURITY=2 MULTILEG_SECURITY=3
NegotiationRejectCode: u8 UNSPECIFIED=0 CREDENTIALS=1 FLOWTYPE_NOT_SUPPORTED=2 ALREADY_NEGOTIATED=3
    SESSION_BLOCKED=4 INVALID_SESSIONID=5 INVALID_SESSIONVERID=6 INVALID_TIMESTAMP=7 INVALID_FIRM=8
    NEGOTIATE_NOT_ALLOWED=20 DUPLICATE_SESSION_CONNECTION=21 AUTHENTICATION_IN_PROGRESS=22
    PROTOCOL_VERSION_NOT_SUPPORTED=23
OrdStatus: c1 NEW=0 PARTIALLY_FILLED=1 FILLED=2 CANCELED=4 REPLACED=5 REJECTED=8 EXPIRED=C
    RESTATED=R PREVIOUS_FINAL_STATE=Z
OrdType: c1 MARKET=1 LIMIT=2 STOP_LOSS=3 STOP_LIMIT=4 MARKET_WITH_LEFTOVER_AS_LIMIT=K RLP=W
    PEGGED_MIDPOINT=P
OrderCategory: c1 RESULT_OF_OPTIONS_EXERCISE=B RESULT_OF_ASSIGNMENT_FROM_AN_OPTIONS_EXERCISE=C
    RESULT_OF_AUTOMATIC_OPTIONS_EXERCISE=D RESULT_OF_MIDPOINT_ORDER=E RESULT_OF_BLOCK_BOOK_TRADE=F
    RESULT_OF_TRADE_AT_CLOSE=G RESULT_OF_TRADE_AT_AVERAGE=H IMPLIED_ORDER=7/6-
OutboundBusinessHeader: sessionID:u32 msgSeqNum:u32 sendingTime:Time?0
    possResend:PossResend/-3 @18/-3 eventIndicator:u8/6- marketSegmentID:u8?0/6-
PosMaintAction: c1 NEW=1 CANCEL=3
PosMaintStatus: c1 ACCEPTED=0 REJECTED=2 COMPLETED=3 NOT_EXECUTED=9
PosTransType: u8 EXERCISE=1 AUTOMATIC_EXERCISE=105 EXERCISE_NOT_AUTOMATIC=106
PosType: c1 TRANSACTION_QUANTITY=T START_OF_DAY_QTY=S OPTION_EXERCISE_QTY=E BLOCKED_QTY=B
    UNCOVERED_QTY=U COVERED_QTY=C
PossResend: u8 FALSE_VALUE=0 TRUE_VALUE=1
QuoteStatus: u8 EXPIRED=7 ACCEPTED=0 REJECTED=5 QUOTE_NOT_FOUND=9 PENDING=10 PASS=11 CANCELED=17
QuoteStatusResponseTo: c1 QUOTE=0 QUOTE_REQUEST=1 QUOTE_CANCEL=2 QUOTE_REQUEST_REJECT=3
RetransmitRejectCode: u8 OUT_OF_RANGE=0 INVALID_SESSION=1 REQUEST_LIMIT_EXCEEDED=2
    RETRANSMIT_IN_PROGRESS=3 INVALID_TIMESTAMP=4 INVALID_FROMSEQNO=5 INVALID_COUNT=9
    THROTTLE_REJECT=10 SYSTEM_BUSY=11
RoutingInstruction: u8?0 RETAIL_LIQUIDITY_TAKER=1 WAIVED_PRIORITY=2 BROKER_ONLY=3
    BROKER_ONLY_REMOVAL=4
SecurityResponseType: u8 ACCEPT_SECURITY_PROPOSAL_AS_IS=1 REJECT_SECURITY_PROPOSAL=5
    ACCEPT_SECURITY_AS_PROPOSAL_WITH_REVISIONS=2
SecurityTradingStatus: u8?0 TRADING_HALT=2 NO_OPEN=4 READY_TO_TRADE=17 FORBIDDEN=18
    UNKNOWN_OR_INVALID=20 PRE_OPEN=21 FINAL_CLOSING_CALL=101 RESERVED=110
SelfTradePreventionInstruction: u8 NONE=0 CANCEL_AGGRESSOR_ORDER=1 CANCEL_RESTING_ORDER=2
    CANCEL_BOTH_ORDERS=3
SettlType: c1 BUYERS_DISCRETION=0 SELLERS_DISCRETION=8 MUTUAL=X
Side: c1 BUY=1 SELL=2
SimpleOrdType: c1 MARKET=1 LIMIT=2
SimpleTimeInForce: c1 DAY=0 IMMEDIATE_OR_CANCEL=3 FILL_OR_KILL=4
TerminationCode: u8 UNSPECIFIED=0 FINISHED=1 UNNEGOTIATED=2 NOT_ESTABLISHED=3 SESSION_BLOCKED=4
    NEGOTIATION_IN_PROGRESS=5 ESTABLISH_IN_PROGRESS=6 KEEPALIVE_INTERVAL_LAPSED=10
    INVALID_SESSIONID=11 INVALID_SESSIONVERID=12 INVALID_TIMESTAMP=13 INVALID_NEXTSEQNO=14
    UNRECOGNIZED_MESSAGE=15 INVALID_SOFH=16 DECODING_ERROR=17 TERMINATE_NOT_ALLOWED=20
    TERMINATE_IN_PROGRESS=21 PROTOCOL_VERSION_NOT_SUPPORTED=23 BACKUP_TAKEOVER_IN_PROGRESS=30
TimeInForce: c1 DAY=0 GOOD_TILL_CANCEL=1 IMMEDIATE_OR_CANCEL=3 FILL_OR_KILL=4 GOOD_TILL_DATE=6
    AT_THE_CLOSE=7 GOOD_FOR_AUCTION=A
TradingSessionID: u8?0 REGULAR_DAY_SESSION=1 NON_REGULAR_SESSION=6
TradingSessionSubID: u8?0 PAUSE=2 CLOSE=4 OPEN=17 PRE_CLOSE=18 PRE_OPEN=21 FINAL_CLOSING_CALL=101
Version: majorNumber:u8? minorNumber:u8? patchNumber:u8? buildNumber:u8?
"""

_MESSAGES = """
Negotiate 1: sessionID#35518:u32 sessionVerID#35519:u64 timestamp#35520:Time enteringFirm#35501:u32
    onbehalfFirm#35517:u32?0 credentials#35512:v8<128 clientIP#35513:v8<30 clientAppName#35514:v8<30
    clientAppVersion#35515:v8<30
NegotiateResponse 2: sessionID#35518:u32 sessionVerID#35519:u64 requestTimestamp#35521:Time
    enteringFirm#35501:u32 semanticVersion#35541:Version/6-
NegotiateReject 3: sessionID#35518:u32 sessionVerID#35519:u64 requestTimestamp#35521:Time
    enteringFirm#35501:u32?0 negotiationRejectCode#35522:NegotiationRejectCode @28
    currentSessionVerID#35523:u64?0
Establish 4: sessionID#35518:u32 sessionVerID#35519:u64 timestamp#35520:Time
    keepAliveInterval#35525:u64 nextSeqNo#35526:u32
    cancelOnDisconnectType#35002:CancelOnDisconnectType @34 codTimeoutWindow#35003:u64
    credentials#35512:v8<128
EstablishAck 5: sessionID#35518:u32 sessionVerID#35519:u64 requestTimestamp#35521:Time
    keepAliveInterval#35525:u64 nextSeqNo#35526:u32 lastIncomingSeqNo#35527:u32
    semanticVersion#35541:Version/6-
EstablishReject 6: sessionID#35518:u32 sessionVerID#35519:u64 requestTimestamp#35521:Time
    establishmentRejectCode#35532:EstablishRejectCode @22 lastIncomingSeqNo#35527:u32?0
Terminate 7: sessionID#35518:u32 sessionVerID#35519:u64 terminationCode#35533:TerminationCode
NotApplied 8: fromSeqNo#35529:u32 count#35530:u32
Sequence 9: nextSeqNo#35526:u32
RetransmitRequest 12: sessionID#35518:u32 timestamp#35520:Time fromSeqNo#35529:u32 count#35530:u32
Retransmission 13: sessionID#35518:u32 requestTimestamp#35521:Time nextSeqNo#35526:u32
    count#35530:u32
RetransmitReject 14: sessionID#35518:u32 requestTimestamp#35521:Time
    retransmitRejectCode#35534:RetransmitRejectCode
SimpleNewOrder 100: businessHeader#35524:InboundBusinessHeader ordTagID#35505:u8?0
    mmProtectionReset#9773:Boolean clOrdID#11:u64 account#1:u32?0 senderLocation#35503:c10
    enteringTrader#35502:c5 selfTradePreventionInstruction#35539:SelfTradePreventionInstruction
    securityID#48:u64 side#54:Side ordType#40:SimpleOrdType timeInForce#59:SimpleTimeInForce
    routingInstruction#35487:RoutingInstruction orderQty#38:u64 price#44:Price?
    investorID#35508:InvestorID memo#5149:v8<40
SimpleModifyOrder 101: businessHeader#35524:InboundBusinessHeader ordTagID#35505:u8?0
    mmProtectionReset#9773:Boolean clOrdID#11:u64 account#1:u32?0 senderLocation#35503:c10
    enteringTrader#35502:c5 selfTradePreventionInstruction#35539:SelfTradePreventionInstruction
    securityID#48:u64 side#54:Side ordType#40:SimpleOrdType timeInForce#59:SimpleTimeInForce
    routingInstruction#35487:RoutingInstruction orderQty#38:u64 price#44:Price? orderID#37:u64?0
    origClOrdID#41:u64?0 investorID#35508:InvestorID memo#5149:v8<40
NewOrderSingle 102: businessHeader#35524:InboundBusinessHeader ordTagID#35505:u8?0
    mmProtectionReset#9773:Boolean clOrdID#11:u64 account#1:u32?0 senderLocation#35503:c10
    enteringTrader#35502:c5 selfTradePreventionInstruction#35539:SelfTradePreventionInstruction
    securityID#48:u64 side#54:Side ordType#40:OrdType timeInForce#59:TimeInForce
    routingInstruction#35487:RoutingInstruction orderQty#38:u64 price#44:Price? stopPx#99:Price?
    minQty#110:u64?0 maxFloor#111:u64?0 executingTrader#35506:c5? expireDate#432:u16?0
    custodianInfo#35507:CustodianInfo investorID#35508:InvestorID strategyID#35528:i32?0/3-
    tradingSubAccount#35121:u32?0/6- deskID#35510:v8<20 memo#5149:v8<40
OrderCancelReplaceRequest 104: businessHeader#35524:InboundBusinessHeader ordTagID#35505:u8?0
    mmProtectionReset#9773:Boolean clOrdID#11:u64 account#1:u32?0 senderLocation#35503:c10
    enteringTrader#35502:c5 selfTradePreventionInstruction#35539:SelfTradePreventionInstruction
    securityID#48:u64 side#54:Side ordType#40:OrdType timeInForce#59:TimeInForce?
    routingInstruction#35487:RoutingInstruction orderQty#38:u64 price#44:Price? orderID#37:u64?0
    origClOrdID#41:u64?0 stopPx#99:Price? minQty#110:u64?0 maxFloor#111:u64?0
    executingTrader#35506:c5? accountType#581:AccountType expireDate#432:u16?0
    custodianInfo#35507:CustodianInfo investorID#35508:InvestorID strategyID#35528:i32?0/3-
    tradingSubAccount#35121:u32?0/6- deskID#35510:v8<20 memo#5149:v8<40
OrderCancelRequest 105: businessHeader#35524:InboundBusinessHeader @20 clOrdID#11:u64
    securityID#48:u64 orderID#37:u64?0 origClOrdID#41:u64?0 side#54:Side
    execRestatementReason#378:ExecRestatementReasonValidForSingleCancel @56 senderLocation#35503:c10
    enteringTrader#35502:c5 executingTrader#35506:c5? deskID#35510:v8<20 memo#5149:v8<40
NewOrderCross 106: businessHeader#35524:InboundBusinessHeader ordType#40:CrossOrdType?/6- @20
    crossID#548:u64 senderLocation#35503:c10 enteringTrader#35502:c5 executingTrader#35506:c5?
    securityID#48:u64 orderQty#38:u64 price#44:Price/-3 price#44:Price?/6-
    crossedIndicator#2523:CrossedIndicator crossType#549:CrossType/3-
    crossPrioritization#550:CrossPrioritization?/3- maxSweepQty#35115:u64?0/3- noSides#552[
    side#54:Side @2 account#1:u32?0 enteringFirm#35501:u32?0 clOrdID#11:u64
    tradingSubAccount#35121:u32?0/6- ] deskID#35510:v8<20 memo#5149:v8<40
ExecutionReport_New 200: businessHeader#35524:OutboundBusinessHeader side#54:Side
    ordStatus#39:OrdStatus clOrdID#11:u64 secondaryOrderID#198:u64 securityID#48:u64 orderID#37:u64
    account#1:u32?0 execID#17:u64 transactTime#60:Time marketSegmentReceivedTime#35543:Time?0
    protectionPrice#35001:Price? tradeDate#75:u16 workingIndicator#636:Boolean
    multiLegReportingType#442:MultiLegReportingType? ordType#40:OrdType timeInForce#59:TimeInForce
    expireDate#432:u16?0 orderQty#38:u64 price#44:Price? stopPx#99:Price? minQty#110:u64?0
    maxFloor#111:u64?0 crossID#548:u64?0 receivedTime#35544:Time?0/3- @155/3- ordTagID#35505:u8?0/3-
    investorID#35508:InvestorID/3- crossType#549:CrossType/3-
    crossPrioritization#550:CrossPrioritization?/3- mmProtectionReset#9773:Boolean?/3- @168/3-
    strategyID#35528:i32?0/3- tradingSubAccount#35121:u32?0/6- deskID#35510:v8<20 memo#5149:v8<40
ExecutionReport_Modify 201: businessHeader#35524:OutboundBusinessHeader side#54:Side
    ordStatus#39:OrdStatus clOrdID#11:u64 secondaryOrderID#198:u64 securityID#48:u64
    leavesQty#151:u64 account#1:u32?0 execID#17:u64 transactTime#60:Time cumQty#14:u64
    marketSegmentReceivedTime#35543:Time?0 orderID#37:u64 origClOrdID#41:u64?0
    protectionPrice#35001:Price? tradeDate#75:u16 workingIndicator#636:Boolean
    multiLegReportingType#442:MultiLegReportingType? ordType#40:OrdType timeInForce#59:TimeInForce
    expireDate#432:u16?0 orderQty#38:u64 price#44:Price? stopPx#99:Price? minQty#110:u64?0
    maxFloor#111:u64?0 receivedTime#35544:Time?0/3- @171/3- ordTagID#35505:u8?0/3-
    investorID#35508:InvestorID/3- mmProtectionReset#9773:Boolean?/3- @182/3-3
    execRestatementReason#378:ExecRestatementReason/6- strategyID#35528:i32?0/3-
    tradingSubAccount#35121:u32?0/6- deskID#35510:v8<20 memo#5149:v8<40
ExecutionReport_Cancel 202: businessHeader#35524:OutboundBusinessHeader side#54:Side
    ordStatus#39:OrdStatus clOrdID#11:u64 secondaryOrderID#198:u64 securityID#48:u64 cumQty#14:u64
    account#1:u32?0 execID#17:u64 transactTime#60:Time marketSegmentReceivedTime#35543:Time?0
    orderID#37:u64 origClOrdID#41:u64?0 tradeDate#75:u16 workingIndicator#636:Boolean
    execRestatementReason#378:ExecRestatementReason @104 massActionReportID#1369:u64?0
    ordType#40:OrdType timeInForce#59:TimeInForce expireDate#432:u16?0 orderQty#38:u64
    price#44:Price? stopPx#99:Price? minQty#110:u64?0 maxFloor#111:u64?0
    receivedTime#35544:Time?0/3- @167/3- ordTagID#35505:u8?0/3- investorID#35508:InvestorID/3-
    strategyID#35528:i32?0/3- actionRequestedFromSessionID#35117:u32?0/3- deskID#35510:v8<20
    memo#5149:v8<40
ExecutionReport_Trade 203: businessHeader#35524:OutboundBusinessHeader side#54:Side
    ordStatus#39:OrdStatus clOrdID#11:u64?0 secondaryOrderID#198:u64 securityID#48:u64
    account#1:u32?0 lastQty#33:u64 lastPx#31:Price execID#17:u64 transactTime#60:Time
    leavesQty#151:u64 cumQty#14:u64 aggressorIndicator#1057:Boolean execType#150:ExecType
    orderCategory#1115:OrderCategory? multiLegReportingType#442:MultiLegReportingType?
    tradeID#1003:u32 contraBroker#375:u32 orderID#37:u64 tradeDate#75:u16 totNoRelatedSym#393:u8?0
    @120 secondaryExecID#8:u64?0 execRefID#19:u64?0 crossID#548:u64?0
    crossedIndicator#2523:CrossedIndicator orderQty#38:u64 tradingSessionID#336:TradingSessionID/3-
    tradingSessionSubID#625:TradingSessionSubID/3-
    securityTradingStatus#6392:SecurityTradingStatus/3- crossType#549:CrossType/3-
    crossPrioritization#550:CrossPrioritization?/3- @160/3- strategyID#35528:i32?0/3-
    impliedEventID#35540:ImpliedEventID/6- tradingSubAccount#35121:u32?0/6- deskID#35510:v8<20
    memo#5149:v8<40
ExecutionReport_Reject 204: businessHeader#35524:OutboundBusinessHeader side#54:Side
    cxlRejResponseTo#434:CxlRejResponseTo clOrdID#11:u64 secondaryOrderID#198:u64?0
    securityID#48:u64 ordRejReason#103:u32 transactTime#60:Time execID#17:u64 orderID#37:u64?0
    origClOrdID#41:u64?0 account#1:u32?0 ordType#40:OrdType timeInForce#59:TimeInForce
    expireDate#432:u16?0 orderQty#38:u64/-3 orderQty#38:u64?0/6- price#44:Price? stopPx#99:Price?
    minQty#110:u64?0 maxFloor#111:u64?0 crossID#548:u64?0 crossedIndicator#2523:CrossedIndicator
    receivedTime#35544:Time?0/3- @149/3- ordTagID#35505:u8?0/3- investorID#35508:InvestorID/3-
    strategyID#35528:i32?0/3- tradingSubAccount#35121:u32?0/6- deskID#35510:v8<20 memo#5149:v8<40
    text#58:v8<250
ExecutionReport_Forward 205: businessHeader#35524:OutboundBusinessHeader side#54:Side
    ordStatus#39:OrdStatus clOrdID#11:u64?0 secondaryOrderID#198:u64 securityID#48:u64
    account#1:u32?0 lastQty#32:u64 lastPx#31:Price execID#17:u64 transactTime#60:Time
    leavesQty#151:u64 cumQty#14:u64 tradeID#1003:u32 contraBroker#375:u32 orderID#37:u64
    aggressorIndicator#1057:Boolean settlType#63:SettlType? tradeDate#75:u16
    daysToSettlement#5497:u16? @120 secondaryExecID#527:u64?0 execRefID#19:u64?0
    fixedRate#5706:Price?/-2 fixedRate#5706:i64.8?/3- orderQty#38:u64
    tradingSessionID#336:TradingSessionID/3- tradingSessionSubID#625:TradingSessionSubID/3-
    securityTradingStatus#6392:SecurityTradingStatus/3- tradingSubAccount#35121:u32?0/6-
    deskID#35510:v8<20 memo#5149:v8<40
BusinessMessageReject 206: businessHeader#35524:OutboundBusinessHeader refMsgType#372:MessageType
    @20 refSeqNum#45:u32 businessRejectRefID#379:u64?0 businessRejectReason#380:u32 memo#5149:v8<40
    text#58:v8<250
SecurityDefinitionRequest 300: businessHeader#35524:InboundBusinessHeader securityReqID#320:u64
    senderLocation#35503:c10 enteringTrader#35502:c5 noLegs#555[ legSymbol#600:c20
    legRatioQty#623:i64.7 legSide#624:Side? @30 ]
SecurityDefinitionResponse 301: businessHeader#35524:OutboundBusinessHeader @20
    securityReqID#320:u64 securityID#48:u64/-2 securityID#48:u64?0/3-
    securityResponseType#323:SecurityResponseType securityStrategyType#7534:c3? symbol#55:c20
    securityResponseID#322:u64 senderLocation#35503:c10 enteringTrader#35502:c5
QuoteRequest 401: businessHeader#35524:BidirectionalBusinessHeader securityID#48:u64
    quoteReqID#131:u64/3- quoteID#117:u64?0 tradeID#1003:u32?0 contraBroker#375:u32
    transactTime#60:Time price#44:Price/-2 price#44:i64.8/3- settlType#63:SettlType
    executeUnderlyingTrade#35004:ExecuteUnderlyingTrade? orderQty#38:u64 senderLocation#35503:c10
    enteringTrader#35502:c5 executingTrader#35506:c5 fixedRate#5706:Price/-2 fixedRate#5706:i64.8/3-
    daysToSettlement#5497:u16 noSides#35511[ side#54:Side account#1:u32?0
    tradingSubAccount#35121:u32?0/6- ] quoteReqID#131:v8<20/-2 deskID#35510:v8<20 memo#5149:v8<40
QuoteStatusReport 402: businessHeader#35524:BidirectionalBusinessHeader quoteRejectReason#300:u32?0
    securityID#48:u64 quoteReqID#131:u64/3- quoteID#117:u64 tradeID#1003:u32?0 contraBroker#375:u32
    transactTime#60:Time quoteStatus#297:QuoteStatus
    quoteStatusResponseTo#35006:QuoteStatusResponseTo? account#1:u32?0 side#54:Side?
    settlType#63:SettlType? price#44:Price?/-2 price#44:i64.8?/3- orderQty#38:u64
    senderLocation#35503:c10 enteringTrader#35502:c5 executingTrader#35506:c5
    fixedRate#5706:Price?/-2 fixedRate#5706:i64.8?/3-
    executeUnderlyingTrade#35004:ExecuteUnderlyingTrade? daysToSettlement#5497:u16?
    quoteReqID#131:v8<20/-2 tradingSubAccount#35121:u32?0/6- deskID#35510:v8<20 memo#5149:v8<40
    text#58:v8<250
Quote 403: businessHeader#35524:BidirectionalBusinessHeader securityID#48:u64 quoteReqID#131:u64/3-
    quoteID#117:u64 transactTime#60:Time price#44:Price?/-2 price#44:i64.8?/3- orderQty#38:u64
    side#54:Side settlType#63:SettlType account#1:u32?0 senderLocation#35503:c10
    enteringTrader#35502:c5 executingTrader#35506:c5 fixedRate#5706:Price/-2 fixedRate#5706:i64.8/3-
    executeUnderlyingTrade#35004:ExecuteUnderlyingTrade? daysToSettlement#5497:u16
    quoteReqID#131:v8<20/-2 tradingSubAccount#35121:u32?0/6- deskID#35510:v8<20 memo#5149:v8<40
QuoteCancel 404: businessHeader#35524:BidirectionalBusinessHeader securityID#48:u64
    quoteReqID#131:u64?0/3- quoteID#117:u64?0 account#1:u32?0 senderLocation#35503:c10
    enteringTrader#35502:c5 executingTrader#35506:c5 quoteReqID#131:v8<20/-2 deskID#35510:v8<20
    memo#5149:v8<40
QuoteRequestReject 405: businessHeader#35524:BidirectionalBusinessHeader
    quoteRequestRejectReason#658:u32?0 securityID#48:u64 quoteReqID#131:u64/3- quoteID#117:u64?0
    tradeID#1003:u32?0 contraBroker#375:u32 transactTime#60:Time enteringTrader#35502:c5
    settlType#63:SettlType? price#44:Price?/-2 price#44:i64.8?/3- orderQty#38:u64?0
    senderLocation#35503:c10 executingTrader#35506:c5 fixedRate#5706:Price?/-2
    fixedRate#5706:i64.8?/3- daysToSettlement#5497:u16? noSides#35511[ side#54:Side account#1:u32?0
    tradingSubAccount#35121:u32?0/6- ] quoteReqID#131:v8<20/-2 deskID#35510:v8<20 memo#5149:v8<40
    text#58:v8<250
PositionMaintenanceCancelRequest 501: businessHeader#35524:InboundBusinessHeader posReqID#710:u64
    securityID#48:u64 origPosReqRefID#713:u64?0 posMaintRptRefID#714:u64?0 senderLocation#35503:c10
    enteringTrader#35502:c5
PositionMaintenanceRequest 502: businessHeader#35524:InboundBusinessHeader posReqID#710:u64
    securityID#48:u64 thresholdAmount#834:Price? account#1:u32?0 senderLocation#35503:c10
    posTransType#709:PosTransType clearingBusinessDate#715:u16
    contraryInstructionIndicator#719:Boolean enteringTrader#35502:c5 longQty#704:u64
    deskID#35510:v8<20 memo#5149:v8<40
PositionMaintenanceReport 503: businessHeader#35524:OutboundBusinessHeader posReqID#710:u64?0
    securityID#48:u64 posMaintRptID#721:u64 posTransType#709:PosTransType
    posMaintAction#712:PosMaintAction posMaintStatus#722:PosMaintStatus tradeID#1003:u32?0
    origPosReqRefID#713:u64?0 accountType#581:AccountType clearingBusinessDate#715:u16
    thresholdAmount#834:Price? transactTime#60:Time account#1:u32?0 senderLocation#35503:c10
    posMaintResult#723:u32?0 contraryInstructionIndicator#719:Boolean noPositions#702[
    posType#703:PosType longQty#704:u64?0 shortQty#705:u64?0 ] deskID#35510:v8<20 memo#5149:v8<40
    text#58:v8<250
AllocationInstruction 601: businessHeader#35524:InboundBusinessHeader allocID#70:u64
    securityID#48:u64 allocTransType#71:AllocTransType allocType#626:AllocType
    allocNoOrdersType#857:AllocNoOrdersType quantity#53:u64 senderLocation#35503:c10
    enteringTrader#35502:c5 tradeID#1003:u32 tradeDate#75:u16?0 individualAllocID#467:u64
    allocAccount#79:u32 allocQty#80:u64 deskID#35510:v8<20 memo#5149:v8<40
AllocationReport 602: businessHeader#35524:OutboundBusinessHeader allocID#70:u64 securityID#48:u64
    allocReportID#755:u64 allocTransType#71:AllocTransType allocReportType#794:AllocReportType
    allocNoOrdersType#857:AllocNoOrdersType allocRejCode#88:u32?0 quantity#53:u64
    allocStatus#87:AllocStatus tradeDate#75:u16?0 transactTime#60:Time side#54:Side
    senderLocation#35503:c10 enteringTrader#35502:c5
OrderMassActionRequest 701: businessHeader#35524:InboundBusinessHeader
    massActionType#1373:MassActionType massActionScope#1374:MassActionScope clOrdID#11:u64
    execRestatementReason#378:ExecRestatementReasonValidForMassCancel ordTagID#35505:u8?0
    side#54:Side? @32 asset#6937:c6? securityID#48:u64?0 investorID#35508:InvestorID
OrderMassActionReport 702: businessHeader#35524:OutboundBusinessHeader
    massActionType#1373:MassActionType massActionScope#1374:MassActionScope clOrdID#11:u64
    massActionReportID#1369:u64 transactTime#60:Time massActionResponse#1375:MassActionResponse
    massActionRejectReason#1376:MassActionRejectReason?
    execRestatementReason#378:ExecRestatementReasonValidForMassCancel ordTagID#35505:u8?0
    side#54:Side? @50 asset#6937:c6? securityID#48:u64?0 investorID#35508:InvestorID text#58:v8<250
"""

ENTRYPOINT = Schema(1, list(RELEASES), _TYPES, _MESSAGES)
