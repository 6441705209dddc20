<?xml version="1.0" encoding="UTF-8"?>
<!-- The channels of `feedhandler simulate`. For B3 itself, put in its groups, its template file and your interface. -->
<configuration environment="simulator" templates="feedhandler/simulator/templates.xml">
  <channel id="051" label="Simulated orders" book="MBO">
    <connections>
      <connection id="051IA" interface="127.0.0.1">
        <type feed-type="I">Incremental</type>
        <protocol>UDP/IP</protocol>
        <ip>239.255.51.1</ip>
        <port>20051</port>
        <feed>A</feed>
      </connection>
      <connection id="051IB" interface="127.0.0.1">
        <type feed-type="I">Incremental</type>
        <protocol>UDP/IP</protocol>
        <ip>239.255.51.2</ip>
        <port>21051</port>
        <feed>B</feed>
      </connection>
      <connection id="051SA" interface="127.0.0.1">
        <type feed-type="S">Snapshot</type>
        <protocol>UDP/IP</protocol>
        <ip>239.255.51.3</ip>
        <port>22051</port>
        <feed>A</feed>
      </connection>
      <connection id="051NA" interface="127.0.0.1">
        <type feed-type="N">Instrument definition</type>
        <protocol>UDP/IP</protocol>
        <ip>239.255.51.4</ip>
        <port>23051</port>
        <feed>A</feed>
      </connection>
    </connections>
  </channel>
  <channel id="151" label="Simulated price levels" book="MBP">
    <connections>
      <connection id="151IA" interface="127.0.0.1">
        <type feed-type="I">Incremental</type>
        <protocol>UDP/IP</protocol>
        <ip>239.255.151.1</ip>
        <port>20151</port>
        <feed>A</feed>
      </connection>
      <connection id="151IB" interface="127.0.0.1">
        <type feed-type="I">Incremental</type>
        <protocol>UDP/IP</protocol>
        <ip>239.255.151.2</ip>
        <port>21151</port>
        <feed>B</feed>
      </connection>
      <connection id="151SA" interface="127.0.0.1">
        <type feed-type="S">Snapshot</type>
        <protocol>UDP/IP</protocol>
        <ip>239.255.151.3</ip>
        <port>22151</port>
        <feed>A</feed>
      </connection>
      <connection id="151NA" interface="127.0.0.1">
        <type feed-type="N">Instrument definition</type>
        <protocol>UDP/IP</protocol>
        <ip>239.255.151.4</ip>
        <port>23151</port>
        <feed>A</feed>
      </connection>
    </connections>
  </channel>
  <channel id="251" label="Simulated top of book" book="TOB">
    <connections>
      <connection id="251IA" interface="127.0.0.1">
        <type feed-type="I">Incremental</type>
        <protocol>UDP/IP</protocol>
        <ip>239.255.251.1</ip>
        <port>20251</port>
        <feed>A</feed>
      </connection>
      <connection id="251IB" interface="127.0.0.1">
        <type feed-type="I">Incremental</type>
        <protocol>UDP/IP</protocol>
        <ip>239.255.251.2</ip>
        <port>21251</port>
        <feed>B</feed>
      </connection>
      <connection id="251SA" interface="127.0.0.1">
        <type feed-type="S">Snapshot</type>
        <protocol>UDP/IP</protocol>
        <ip>239.255.251.3</ip>
        <port>22251</port>
        <feed>A</feed>
      </connection>
      <connection id="251NA" interface="127.0.0.1">
        <type feed-type="N">Instrument definition</type>
        <protocol>UDP/IP</protocol>
        <ip>239.255.251.4</ip>
        <port>23251</port>
        <feed>A</feed>
      </connection>
    </connections>
  </channel>
  <replayer kind="recovery" feed="A" host="127.0.0.1" port="24001"
            sender-comp-id="CLIENT" target-comp-id="REPLAYER"/>
  <replayer kind="recovery" feed="B" host="127.0.0.1" port="24002"
            sender-comp-id="CLIENT" target-comp-id="REPLAYER"/>
  <replayer kind="historical" feed="A" host="127.0.0.1" port="24003"
            sender-comp-id="CLIENT" target-comp-id="REPLAYER"/>
  <replayer kind="historical" feed="B" host="127.0.0.1" port="24004"
            sender-comp-id="CLIENT" target-comp-id="REPLAYER"/>
  <session name="binary" protocol="binary" host="127.0.0.1" port="24011"
           backup-host="127.0.0.1" backup-port="24012"
           session-id="100000001" firm="127" trader="TRADR" location="DMA" account="15"/>
  <session name="fix" protocol="fix" role="orders" host="127.0.0.1" port="24013"
           backup-host="127.0.0.1" backup-port="24014"
           sender-comp-id="CLIENT" target-comp-id="B3"
           replay-host="127.0.0.1" replay-port="24015" replay-sender-comp-id="REPLAY"
           firm="127" trader="TRADR" location="DMA" account="15"/>
  <session name="drop-copy" protocol="fix" role="drop-copy" host="127.0.0.1" port="24016"
           backup-host="127.0.0.1" backup-port="24017"
           sender-comp-id="COPY" target-comp-id="B3" firm="127"/>
  <session name="admin" protocol="fix" role="admin" host="127.0.0.1" port="24018"
           sender-comp-id="ADMIN" target-comp-id="B3" firm="127"/>
  <session name="trader" protocol="fix-trader" host="127.0.0.1" port="24019"
           sender-comp-id="BONDS" target-comp-id="B3" firm="127" trader="TRADR"/>
</configuration>
