"""Binary UMDF's messages, from schema 1.6.0 to 2.2.0. ``schema.py`` explains the notation."""

from feedhandler.sbe.schema import Schema

# Each schema's version on the wire. 2.0.0 shares 15 with 2.1.0, which only appended a field.
RELEASES = {7: "1.6.0", 8: "1.7.0", 9: "1.8.0", 10: "1.9.0", 15: "2.1.0", 16: "2.2.0"}

# Dates count days from 1970, Time nanoseconds and Seconds seconds.
_TYPES = """
Price: i64.4
Fixed8: i64.8
Time: u64?0
Seconds: i64?
Date: u16
Date32: i32
MonthYear: year:u16?0 month:u8?0 day:u8?0 week:u8?0
AggressorSide: u8 NO_AGGRESSOR=0 BUY=1 SELL=2
Boolean: u8 FALSE_VALUE=0 TRUE_VALUE=1
ExerciseStyle: u8 EUROPEAN=0 AMERICAN=1
GovernanceIndicator: u8 No=0 N1=1 N2=2 NM=4 MA=5 MB=6 M2=7
ImpliedMarketIndicator: u8 NOT_IMPLIED=0 IMPLIED=1
InstrAttribType: u8 TRADE_TYPE_ELIGIBILITY=24 GTD_GTC_ELIGIBILITY=34
InstrAttribValue: u8 ELECTRONIC_MATCH_OR_GTD_GTC_ELIGIBLE=1 ORDER_CROSS_ELIGIBLE=2
    BLOCK_TRADE_ELIGIBLE=3 FLAG_RFQ_FOR_CROSS_ELIGIBLE=14 NEGOTIATED_QUOTE_ELIGIBLE=17
LotType: u8 ODD_LOT=1 ROUND_LOT=2 BLOCK_LOT=3
MDEntryType: c1 BID=0 OFFER=1 TRADE=2 INDEX_VALUE=3 OPENING_PRICE=4 CLOSING_PRICE=5
    SETTLEMENT_PRICE=6 SESSION_HIGH_PRICE=7 SESSION_LOW_PRICE=8 EXECUTION_STATISTICS=9 IMBALANCE=A
    TRADE_VOLUME=B OPEN_INTEREST=C EMPTY_BOOK=J SECURITY_TRADING_STATE_PHASE=c PRICE_BAND=g
    QUANTITY_BAND=h COMPOSITE_UNDERLYING_PRICE=D EXECUTION_SUMMARY=s VOLATILITY_PRICE=v
    TRADE_BUST=u
MDUpdateAction: u8 NEW=0 CHANGE=1 DELETE=2 DELETE_THRU=3 DELETE_FROM=4 OVERLAY=5
MultiLegModel: u8 PREDEFINED=0 USER_DEFINED=1
MultiLegPriceMethod: u8 NET_PRICE=0 REVERSED_NET_PRICE=1 YIELD_DIFFERENCE=2 INDIVIDUAL=3
    CONTRACT_WEIGHTED_AVERAGE_PRICE=4 MULTIPLIED_PRICE=5
NewsSource: u8 OTHER=0 DCM=1 BBMNET=2 MARKET_SURVEILLANCE=3 INTERNET=4 DPR_VE=5
    MKT_OPS_FX_AGENCY=19 MKT_OPS_DERIVATIVES_AGENCY=20 OVER_THE_COUNTER_NEWS_AGENCY=11
    ELECTRONIC_PURCHASE_EXCHANGE=13 CBLC_NEWS_AGENCY=14 BOVESPA_INDEX_AGENCY=15
    BOVESPA_INSTITUTIONAL_AGENCY=16 MKT_OPS_EQUITIES_AGENCY=17 BOVESPA_COMPANIES_AGENCY=18
OpenCloseSettlFlag: u8 DAILY=0 SESSION=1 EXPECTED_ENTRY=3 ENTRY_FROM_PREVIOUS_BUSINESS_DAY=4
    THEORETICAL_PRICE=5
OptPayoutType: u8?0 VANILLA=1 CAPPED=2 BINARY=3
PriceBandMidpointPriceType: u8 LAST_TRADED_PRICE=0 COMPLEMENTARY_LAST_PRICE=1 THEORETICAL_PRICE=2
PriceBandType: u8 HARD_LIMIT=1 AUCTION_LIMITS=2 REJECTION_BAND=3 STATIC_LIMITS=4
PriceLimitType: u8 PRICE_UNIT=0 TICKS=1 PERCENTAGE=2
PriceType: u8?0 PERCENTAGE=1 PU=2 FIXED_AMOUNT=3
Product: u8 COMMODITY=2 CORPORATE=3 CURRENCY=4 EQUITY=5 GOVERNMENT=6 INDEX=7 ECONOMIC_INDICATOR=15
    MULTILEG=16
PutOrCall: u8 PUT=0 CALL=1
SecurityIDSource: c1 ISIN=4 EXCHANGE_SYMBOL=8
SecurityMatchType: u8 ISSUING_BUY_BACK_AUCTION=8
SecurityTradingEvent: u8 TRADING_SESSION_CHANGE=4 SECURITY_STATUS_CHANGE=101
    SECURITY_REJOINS_SECURITY_GROUP_STATUS=102
SecurityTradingStatus: u8 PAUSE=2 CLOSE=4 OPEN=17 FORBIDDEN=18 UNKNOWN_OR_INVALID=20 RESERVED=21
    FINAL_CLOSING_CALL=101
SecurityType: u8 CASH=1 CORP=2 CS=3 DTERM=4 ETF=5 FOPT=6 FORWARD=7 FUT=8 INDEX=9 INDEXOPT=10
    MLEG=11 OPT=12 OPTEXER=13 PS=14 SECLOAN=15 SOPT=16 SPOT=17
SecurityUpdateAction: c1 ADD=A DELETE=D MODIFY=M
SettlPriceType: u8 FINAL=1 THEORETICAL=2 UPDATED=3
Side: u8 BUY=1 SELL=2
TradingSessionID: u8 REGULAR_TRADING_SESSION=1 NON_REGULAR_TRADING_SESSION=6
TrdSubType: u8?0 MULTI_ASSET_TRADE=101 LEG_TRADE=102 MIDPOINT_TRADE=103 BLOCK_BOOK_TRADE=104
    RFQ_TRADE=105/-7 RF_TRADE=105/8- RLP_TRADE=106 TAC_TRADE=107 TAA_TRADE=108 SWEEP_TRADE=109/9-
"""

_IDENTITY = """
    securityID#48:u64 securityExchange#207:c4 securityIDSource#22:SecurityIDSource
    securityGroup#1151:c3 symbol#55:c20 securityUpdateAction#980:SecurityUpdateAction
    securityType#167:SecurityType securitySubType#762:u16 totNoRelatedSym#393:u32
"""
_TERMS = """
    strikePrice#202:Price? contractMultiplier#231:Fixed8? priceDivisor#37012:Fixed8?
    securityValidityTimestamp#6938:Seconds noSharesIssued#7595:u64?0 clearingHouseID#37037:u64?0
    minOrderQty#9749:i64? maxOrderQty#9748:i64? minLotSize#1231:i64? minTradeVol#562:i64?
    corporateActionEventId#37010:u32?0 issueDate#225:Date32 maturityDate#541:Date32?0
    countryOfIssue#470:c2? startDate#916:Date32?0 endDate#917:Date32?0 settlType#63:u16?
    settlDate#64:Date32?0 datedDate#873:Date32?0 isinNumber#37026:c12? asset#6937:c6 cfiCode#461:c6
    maturityMonthYear#200:MonthYear contractSettlMonth#667:MonthYear currency#15:c3
    strikeCurrency#947:c3? settlCurrency#120:c3? securityStrategyType#7534:c3?
    lotType#1093:LotType? tickSizeDenominator#5151:u8? product#460:Product
    exerciseStyle#1194:ExerciseStyle? putOrCall#201:PutOrCall? priceType#423:PriceType
    marketSegmentID#1300:u8?0 governanceIndicator#37011:GovernanceIndicator?
    securityMatchType#37015:SecurityMatchType? lastFragment#893:Boolean?
    multiLegModel#1377:MultiLegModel? multiLegPriceMethod#1378:MultiLegPriceMethod?
    minCrossQty#35561:i64?
"""
_LEGS_ON = """
    noLegs#555[ legSecurityID#602:u64 legRatioQty#623:i64.7? legSecurityType#609:SecurityType
    legSide#624:Side legSymbol#600:c20 ] noInstrAttribs#870[ instrAttribType#871:InstrAttribType
    instrAttribValue#872:InstrAttribValue ] securityDesc#107:v8<250
"""
_HEAD = "securityID#48:u64 matchEventIndicator#37035:u8"
_STAMP = "mDEntryTimestamp#37033:Time rptSeq#83:u32?0"
_DEAL = """
    mDEntryPx#270:Price mDEntrySize#271:i64 tradeID#1003:u32 mDEntryBuyer#288:u32?0
    mDEntrySeller#289:u32?0 tradeDate#75:Date
"""
_TIME = "mDEntryTimestamp#37033:Time/-10 transactTime#60:Time/15-"

_MESSAGES = f"""
SequenceReset 1:
Sequence 2: nextSeqNo#35526:u32
SecurityStatus 3: {_HEAD} tradingSessionID#336:TradingSessionID
    securityTradingStatus#326:SecurityTradingStatus securityTradingEvent#1174:SecurityTradingEvent?
    tradeDate#75:Date @16 tradSesOpenTime#342:Time transactTime#60:Time rptSeq#83:u32?0
SecurityDefinition 4/-9: {_IDENTITY} minPriceIncrement#969:Price? {_TERMS} noUnderlyings#711[
    underlyingSecurityID#309:u64 indexPct#6919:i64.9?0 indexTheoreticalQty#37021:Fixed8?
    underlyingSymbol#311:c20 ] {_LEGS_ON}
News 5: securityID#48:u64?0 matchEventIndicator#37035:u8 newsSource#6940:NewsSource
    languageCode#1474:c2? partCount#37709:u16 partNumber#37710:u16 newsID#1472:u64?0
    origTime#42:Time totalTextLength#37777:u32 headline#148:v16<1400 text#58:v16<1400
    uRLLink#149:v16<1400
EmptyBook 9: {_HEAD} @12 mDEntryTimestamp#37033:Time
SecurityGroupPhase 10: securityGroup#1151:c3 @8 matchEventIndicator#37035:u8
    tradingSessionID#336:TradingSessionID tradingSessionSubID#625:SecurityTradingStatus
    securityTradingEvent#1174:SecurityTradingEvent? tradeDate#75:Date @16 tradSesOpenTime#342:Time
    transactTime#60:Time
ChannelReset 11: matchEventIndicator#37035:u8 @4 mDEntryTimestamp#37033:Time
SecurityDefinition 12/8-: {_IDENTITY} minPriceIncrement#969:Fixed8? {_TERMS}
    impliedMarketIndicator#1144:ImpliedMarketIndicator?/10- optPayoutType#1482:OptPayoutType/16-
    noUnderlyings#711[ underlyingSecurityID#309:u64 underlyingSymbol#311:c20 ] {_LEGS_ON}
OpeningPrice 15: {_HEAD} mDUpdateAction#279:MDUpdateAction
    openCloseSettlFlag#286:OpenCloseSettlFlag @12 mDEntryPx#270:Price netChgPrevDay#451:Fixed8?
    tradeDate#75:Date {_STAMP} @44
TheoreticalOpeningPrice 16: {_HEAD} mDUpdateAction#279:MDUpdateAction tradeDate#75:Date
    mDEntryPx#270:Price? mDEntrySize#271:i64? {_STAMP}
ClosingPrice 17: {_HEAD} openCloseSettlFlag#286:OpenCloseSettlFlag @12 mDEntryPx#270:Fixed8
    lastTradeDate#9325:Date?0 tradeDate#75:Date {_STAMP}
AuctionImbalance 19: {_HEAD} mDUpdateAction#279:MDUpdateAction imbalanceCondition#37277:u16
    mDEntrySize#271:i64? {_STAMP}
PriceBand 20/-9: {_HEAD} priceBandType#6939:PriceBandType? priceLimitType#1306:PriceLimitType?
    priceBandMidpointPriceType#37008:PriceBandMidpointPriceType? lowLimitPrice#1148:Price?
    highLimitPrice#1149:Price? tradingReferencePrice#1150:Price? {_STAMP}
QuantityBand 21: {_HEAD} @12 avgDailyTradedQty#37003:i64? maxTradeVol#1140:i64? {_STAMP}
PriceBand 22/8-: {_HEAD} priceBandType#6939:PriceBandType? priceLimitType#1306:PriceLimitType?
    priceBandMidpointPriceType#37008:PriceBandMidpointPriceType? lowLimitPrice#1148:Price?
    highLimitPrice#1149:Price? tradingReferencePrice#1150:Fixed8? {_STAMP}
HighPrice 24: {_HEAD} mDUpdateAction#279:MDUpdateAction tradeDate#75:Date mDEntryPx#270:Price
    {_STAMP}
LowPrice 25: {_HEAD} mDUpdateAction#279:MDUpdateAction tradeDate#75:Date mDEntryPx#270:Price
    {_STAMP}
LastTradePrice 27: {_HEAD} tradingSessionID#336:TradingSessionID tradeCondition#277:u16 {_DEAL}
    {_STAMP} sellerDays#287:u16?0 mDEntryInterestRate#37014:i64.4?0 trdSubType#829:TrdSubType @68
SettlementPrice 28/9-: {_HEAD} @10 tradeDate#75:Date mDEntryPx#270:Price
    mDEntryTimestamp#37033:Time openCloseSettlFlag#286:OpenCloseSettlFlag priceType#423:PriceType
    settlPriceType#731:SettlPriceType rptSeq#83:u32?0 @36
OpenInterest 29/9-: {_HEAD} @10 tradeDate#75:Date mDEntrySize#271:i64 {_STAMP}
SnapshotFullRefresh_Header 30: securityID#48:u64 lastMsgSeqNumProcessed#369:u32
    totNumReports#911:u32 totNumBids#37071:u32 totNumOffers#37072:u32 totNumStats#37070:u16 @28
    lastRptSeq#37083:u32?0 lastSequenceVersion#37084:u16?0/15-
Order_MBO 50: {_HEAD} mDUpdateAction#279:MDUpdateAction mDEntryType#269:MDEntryType @12
    mDEntryPx#270:Price? mDEntrySize#271:i64 mDEntryPositionNo#290:u32/-10
    mDEntryPositionNo#290:u32?0/15-15 @32/16- enteringFirm#37501:u32?0 mDInsertTimestamp#37034:Time
    secondaryOrderID#198:u64 rptSeq#83:u32?0 {_TIME} mDEntryPrevSize#37780:i64?/16-
DeleteOrder_MBO 51: {_HEAD} @10 mDEntryType#269:MDEntryType @12/-15 mDEntryPositionNo#290:u32/-10
    mDEntrySize#271:i64?/-10 mDEntryPositionNo#290:u32?0/15-15 @16/16- mDEntrySize#271:i64/15-
    secondaryOrderID#198:u64 {_TIME} rptSeq#83:u32?0 mDEntryPx#270:Price?/15-
MassDeleteOrders_MBO 52: {_HEAD} mDUpdateAction#279:MDUpdateAction mDEntryType#269:MDEntryType
    @12/-15 mDEntryPositionNo#290:u32/-10 mDEntryTimestamp#37033:Time/-10
    mDEntryPositionNo#290:u32?0/15-15 @16/16- transactTime#60:Time/15- rptSeq#83:u32?0
Trade 53: {_HEAD} tradingSessionID#336:TradingSessionID tradeCondition#277:u16 {_DEAL}
    trdSubType#829:TrdSubType @44 {_TIME} rptSeq#83:u32?0
ForwardTrade 54: {_HEAD} tradingSessionID#336:TradingSessionID tradeCondition#277:u16 {_DEAL}
    {_TIME} rptSeq#83:u32?0 sellerDays#287:u16?0 mDEntryInterestRate#37014:i64.4?0
    trdSubType#829:TrdSubType @68
ExecutionSummary 55: securityID#48:u64 @10 aggressorSide#2446:AggressorSide @12 lastPx#31:Price
    fillQty#1365:i64 tradedHiddenQty#37779:i64? cxlQty#84:i64? aggressorTime#2445:Time
    rptSeq#83:u32?0 {_TIME}
ExecutionStatistics 56: {_HEAD} tradingSessionID#336:TradingSessionID tradeDate#75:Date
    tradeVolume#1020:i64 vwapPx#37778:Price? netChgPrevDay#451:Fixed8? numberOfTrades#37073:u32
    {_STAMP}
TradeBust 57: {_HEAD} tradingSessionID#336:TradingSessionID @12 mDEntryPx#270:Price
    mDEntrySize#271:i64 tradeID#1003:u32 tradeDate#75:Date @36 {_TIME} rptSeq#83:u32?0
SnapshotFullRefresh_Orders_MBO 71: securityID#48:u64 noMDEntries#268[ mDEntryPx#270:Price?
    mDEntrySize#271:i64 mDEntryPositionNo#290:u32/-10 mDEntryPositionNo#290:u32?0/15-15 @20/16-
    enteringFirm#37501:u32?0 mDInsertTimestamp#37034:Time secondaryOrderID#198:u64
    mDEntryType#269:MDEntryType matchEventIndicator#37035:u8/10- ]
"""

UMDF = Schema(2, list(RELEASES), _TYPES, _MESSAGES)
