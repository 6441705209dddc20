<?xml version="1.0" encoding="UTF-8"?>
<!-- A channel in Binary UMDF, which needs no template file. `feedhandler simulate` can publish it. -->
<configuration environment="simulator">
  <channel id="051" label="Simulated orders" encoding="sbe">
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
</configuration>
