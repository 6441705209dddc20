<?xml version="1.0" encoding="UTF-8"?>
<!-- The simulator's own layout of the feed's tags. It can't decode B3's traffic: get B3's file for that. -->
<templates xmlns="http://www.fixprotocol.org/ns/fast/td/1.1">
  <template name="Heartbeat" id="1">
    <string name="MsgType" id="35"><constant value="0"/></string>
    <uInt32 name="MsgSeqNum" id="34"/>
    <uInt64 name="SendingTime" id="52"/>
  </template>
  <template name="SequenceReset" id="2">
    <string name="MsgType" id="35"><constant value="4"/></string>
    <uInt32 name="MsgSeqNum" id="34"/>
    <uInt64 name="SendingTime" id="52"/>
    <uInt32 name="NewSeqNo" id="36"/>
  </template>
  <template name="Incremental" id="3">
    <string name="MsgType" id="35"><constant value="X"/></string>
    <uInt32 name="MsgSeqNum" id="34"/>
    <uInt64 name="SendingTime" id="52"/>
    <uInt32 name="TradeDate" id="75"/>
    <sequence name="MDEntries">
      <length name="NoMDEntries" id="268"/>
      <uInt32 name="MDUpdateAction" id="279"><copy value="0"/></uInt32>
      <string name="MDEntryType" id="269"><copy/></string>
      <uInt64 name="SecurityID" id="48"><copy/></uInt64>
      <uInt32 name="RptSeq" id="83"><increment/></uInt32>
      <int64 name="MDEntryPrevSize" id="37780" presence="optional"><default/></int64>
      <decimal name="MDEntryPx" id="270" presence="optional">
        <exponent><default value="-2"/></exponent>
        <mantissa><delta/></mantissa>
      </decimal>
      <int64 name="MDEntrySize" id="271" presence="optional"><delta/></int64>
      <uInt32 name="MDEntryDate" id="272"><copy/></uInt32>
      <uInt32 name="MDEntryTime" id="273"><copy/></uInt32>
      <uInt64 name="OrderID" id="37" presence="optional"><delta/></uInt64>
      <uInt32 name="MDEntryBuyer" id="288" presence="optional"><default/></uInt32>
      <uInt32 name="MDEntrySeller" id="289" presence="optional"><default/></uInt32>
      <uInt32 name="MDInsertDate" id="37016" presence="optional"><copy/></uInt32>
      <uInt32 name="MDInsertTime" id="37017" presence="optional"><copy/></uInt32>
      <uInt32 name="NumberOfOrders" id="346" presence="optional"><default/></uInt32>
      <uInt32 name="MDEntryPositionNo" id="290" presence="optional"><default/></uInt32>
      <string name="QuoteCondition" id="276" presence="optional"><default/></string>
      <string name="MDStreamID" id="1500" presence="optional"><default/></string>
      <uInt32 name="TradeID" id="1003" presence="optional"><default/></uInt32>
      <string name="TradeCondition" id="277" presence="optional"><default/></string>
      <uInt64 name="TradeVolume" id="1020" presence="optional"><default/></uInt64>
      <decimal name="NetChgPrevDay" id="451" presence="optional"><default/></decimal>
      <uInt32 name="OpenCloseSettlFlag" id="286" presence="optional"><default/></uInt32>
      <uInt32 name="SettlPriceType" id="731" presence="optional"><default/></uInt32>
      <string name="Currency" id="15" presence="optional"><default/></string>
      <uInt32 name="SellerDays" id="287" presence="optional"><default/></uInt32>
      <decimal name="MDEntryInterestRate" id="37014" presence="optional"><default/></decimal>
      <uInt32 name="PriceBandType" id="6939" presence="optional"><default/></uInt32>
      <uInt32 name="PriceLimitType" id="1306" presence="optional"><default/></uInt32>
      <decimal name="LowLimitPrice" id="1148" presence="optional"><default/></decimal>
      <decimal name="HighLimitPrice" id="1149" presence="optional"><default/></decimal>
      <uInt64 name="MaxTradeVol" id="1140" presence="optional"><default/></uInt64>
      <uInt64 name="IndexSeq" id="37100" presence="optional"><default/></uInt64>
      <uInt32 name="ExpireDate" id="432" presence="optional"><default/></uInt32>
      <uInt32 name="EarlyTermination" id="37019" presence="optional"><default/></uInt32>
      <decimal name="PriceDelta" id="811" presence="optional"><default/></decimal>
      <decimal name="FirstPx" id="1025" presence="optional"><default/></decimal>
      <decimal name="LastPx" id="31" presence="optional"><default/></decimal>
      <sequence name="Underlyings" presence="optional">
        <length name="NoUnderlyings" id="711"><default/></length>
        <uInt64 name="UnderlyingSecurityID" id="309"/>
        <decimal name="UnderlyingPx" id="810"/>
      </sequence>
    </sequence>
  </template>
  <template name="Snapshot" id="4">
    <string name="MsgType" id="35"><constant value="W"/></string>
    <uInt32 name="MsgSeqNum" id="34"/>
    <uInt64 name="SendingTime" id="52"/>
    <uInt32 name="LastMsgSeqNumProcessed" id="369"/>
    <uInt32 name="TotNumReports" id="911"/>
    <uInt32 name="TradeDate" id="75"/>
    <uInt32 name="MarketDepth" id="264" presence="optional"/>
    <uInt64 name="SecurityID" id="48"/>
    <uInt32 name="RptSeq" id="83"/>
    <sequence name="MDEntries">
      <length name="NoMDEntries" id="268"/>
      <string name="MDEntryType" id="269"><copy/></string>
      <decimal name="MDEntryPx" id="270" presence="optional">
        <exponent><default value="-2"/></exponent>
        <mantissa><delta/></mantissa>
      </decimal>
      <int64 name="MDEntrySize" id="271" presence="optional"><delta/></int64>
      <uInt32 name="MDEntryDate" id="272"><copy/></uInt32>
      <uInt32 name="MDEntryTime" id="273"><copy/></uInt32>
      <uInt64 name="OrderID" id="37" presence="optional"><delta/></uInt64>
      <uInt32 name="MDEntryBuyer" id="288" presence="optional"><default/></uInt32>
      <uInt32 name="MDEntrySeller" id="289" presence="optional"><default/></uInt32>
      <uInt32 name="MDInsertDate" id="37016" presence="optional"><copy/></uInt32>
      <uInt32 name="MDInsertTime" id="37017" presence="optional"><copy/></uInt32>
      <uInt32 name="NumberOfOrders" id="346" presence="optional"><default/></uInt32>
      <uInt32 name="MDEntryPositionNo" id="290" presence="optional"><default/></uInt32>
      <string name="QuoteCondition" id="276" presence="optional"><default/></string>
      <string name="MDStreamID" id="1500" presence="optional"><default/></string>
      <uInt32 name="TradeID" id="1003" presence="optional"><default/></uInt32>
      <string name="TradeCondition" id="277" presence="optional"><default/></string>
      <uInt64 name="TradeVolume" id="1020" presence="optional"><default/></uInt64>
      <decimal name="NetChgPrevDay" id="451" presence="optional"><default/></decimal>
      <uInt32 name="OpenCloseSettlFlag" id="286" presence="optional"><default/></uInt32>
      <uInt32 name="SettlPriceType" id="731" presence="optional"><default/></uInt32>
      <string name="Currency" id="15" presence="optional"><default/></string>
      <uInt32 name="SellerDays" id="287" presence="optional"><default/></uInt32>
      <decimal name="MDEntryInterestRate" id="37014" presence="optional"><default/></decimal>
      <uInt32 name="PriceBandType" id="6939" presence="optional"><default/></uInt32>
      <uInt32 name="PriceLimitType" id="1306" presence="optional"><default/></uInt32>
      <decimal name="LowLimitPrice" id="1148" presence="optional"><default/></decimal>
      <decimal name="HighLimitPrice" id="1149" presence="optional"><default/></decimal>
      <uInt64 name="MaxTradeVol" id="1140" presence="optional"><default/></uInt64>
      <uInt64 name="IndexSeq" id="37100" presence="optional"><default/></uInt64>
      <uInt32 name="ExpireDate" id="432" presence="optional"><default/></uInt32>
      <uInt32 name="EarlyTermination" id="37019" presence="optional"><default/></uInt32>
      <decimal name="PriceDelta" id="811" presence="optional"><default/></decimal>
      <decimal name="FirstPx" id="1025" presence="optional"><default/></decimal>
      <decimal name="LastPx" id="31" presence="optional"><default/></decimal>
      <sequence name="Underlyings" presence="optional">
        <length name="NoUnderlyings" id="711"><default/></length>
        <uInt64 name="UnderlyingSecurityID" id="309"/>
        <decimal name="UnderlyingPx" id="810"/>
      </sequence>
      <uInt32 name="TradingSessionSubID" id="625" presence="optional"><default/></uInt32>
      <uInt32 name="SecurityTradingStatus" id="326" presence="optional"><default/></uInt32>
      <uInt32 name="SecurityTradingEvent" id="1174" presence="optional"><default/></uInt32>
      <uInt64 name="TradSesOpenTime" id="342" presence="optional"><default/></uInt64>
      <uInt32 name="TradingSessionID" id="336" presence="optional"><default/></uInt32>
    </sequence>
  </template>
  <template name="SecurityStatus" id="5">
    <string name="MsgType" id="35"><constant value="f"/></string>
    <uInt32 name="MsgSeqNum" id="34"/>
    <uInt64 name="SendingTime" id="52"/>
    <uInt64 name="TransactTime" id="60"/>
    <uInt32 name="TradeDate" id="75"/>
    <string name="SecurityExchange" id="207"><constant value="BVMF"/></string>
    <string name="SecurityGroup" id="1151" presence="optional"/>
    <uInt32 name="TradingSessionSubID" id="625" presence="optional"/>
    <uInt64 name="SecurityID" id="48" presence="optional"/>
    <uInt32 name="SecurityTradingStatus" id="326" presence="optional"/>
    <uInt32 name="SecurityTradingEvent" id="1174" presence="optional"/>
    <uInt64 name="TradSesOpenTime" id="342" presence="optional"/>
    <uInt32 name="TradingSessionID" id="336" presence="optional"><default/></uInt32>
  </template>
  <template name="SecurityList" id="6">
    <string name="MsgType" id="35"><constant value="y"/></string>
    <uInt32 name="MsgSeqNum" id="34"/>
    <uInt64 name="SendingTime" id="52"/>
    <uInt32 name="TotNoRelatedSym" id="393"/>
    <uInt32 name="LastFragment" id="893"/>
    <sequence name="RelatedSym">
      <length name="NoRelatedSym" id="146"/>
      <uInt64 name="SecurityID" id="48"><delta/></uInt64>
      <string name="Symbol" id="55"/>
      <string name="SecurityDesc" id="107"/>
      <string name="SecurityUpdateAction" id="980"><copy/></string>
      <string name="SecurityExchange" id="207"><constant value="BVMF"/></string>
      <string name="SecurityGroup" id="1151"><copy/></string>
      <string name="MarketSegmentID" id="1300" presence="optional"><copy/></string>
      <string name="SecurityType" id="167"><copy/></string>
      <string name="SecuritySubType" id="762"><copy/></string>
      <uInt32 name="Product" id="460"><copy/></uInt32>
      <string name="CFICode" id="461"><copy/></string>
      <string name="Asset" id="6937"/>
      <string name="Currency" id="15"><copy/></string>
      <string name="SettlCurrency" id="120"><copy/></string>
      <string name="CountryOfIssue" id="470"><copy/></string>
      <decimal name="MinPriceIncrement" id="969"><copy/></decimal>
      <uInt32 name="TickSizeDenominator" id="5151"><copy/></uInt32>
      <decimal name="ContractMultiplier" id="231"><copy/></decimal>
      <uInt32 name="MinOrderQty" id="9749"><copy/></uInt32>
      <uInt64 name="MaxOrderQty" id="9748"><copy/></uInt64>
      <uInt32 name="IssueDate" id="225"><copy/></uInt32>
      <uInt32 name="MaturityDate" id="541"><copy/></uInt32>
      <uInt32 name="MaturityMonthYear" id="200"><copy/></uInt32>
      <uInt64 name="SecurityValidityTimestamp" id="6938"><copy/></uInt64>
      <uInt32 name="ImpliedMarketIndicator" id="1144" presence="optional"><default/></uInt32>
      <uInt32 name="SecurityMatchType" id="37015" presence="optional"><default/></uInt32>
      <sequence name="LotTypeRules">
        <length name="NoLotTypeRules" id="1234"/>
        <uInt32 name="LotType" id="1093"/>
        <uInt32 name="MinLotSize" id="1231"/>
      </sequence>
      <sequence name="ApplIDs">
        <length name="NoApplIDs" id="1351"/>
        <string name="ApplID" id="1180"><copy/></string>
        <sequence name="MDFeedTypes" presence="optional">
          <length name="NoMDFeedTypes" id="1141"/>
          <string name="MDFeedType" id="1022"/>
          <uInt32 name="MarketDepth" id="264"/>
        </sequence>
      </sequence>
      <sequence name="Legs" presence="optional">
        <length name="NoLegs" id="555"/>
        <uInt64 name="LegSecurityID" id="602"/>
        <string name="LegSymbol" id="600"/>
        <string name="LegSecurityType" id="609"/>
        <uInt32 name="LegSide" id="624"/>
        <decimal name="LegRatioQty" id="623"/>
      </sequence>
    </sequence>
  </template>
  <template name="News" id="7">
    <string name="MsgType" id="35"><constant value="B"/></string>
    <uInt32 name="MsgSeqNum" id="34"/>
    <uInt64 name="SendingTime" id="52"/>
    <uInt64 name="OrigTime" id="42"/>
    <string name="NewsSource" id="6940"/>
    <string name="LanguageCode" id="1474"/>
    <string name="Headline" id="148"/>
    <uInt32 name="EncodedHeadlineLen" id="358"/>
    <string name="EncodedHeadline" id="359" charset="unicode"/>
    <sequence name="RelatedSym">
      <length name="NoRelatedSym" id="146"/>
      <uInt64 name="SecurityID" id="48"/>
      <string name="SecurityExchange" id="207"><constant value="BVMF"/></string>
    </sequence>
    <sequence name="LinesOfText">
      <length name="NoLinesOfText" id="33"/>
      <string name="Text" id="58"/>
      <uInt32 name="EncodedTextLen" id="354"/>
      <string name="EncodedText" id="355" charset="unicode"/>
    </sequence>
  </template>
</templates>
