CHANNELS = """<?xml version="1.0" encoding="UTF-8"?>
<configuration templates="modelos de ação.xml">
  <channel id="051" label="Ações" appl-id="MBO51" book="MBO">
    <connections>
      <connection interface="lo">
        <type feed-type="I">Incremental</type>
        <ip>239.255.51.1</ip>
        <port>20051</port>
        <feed>B</feed>
      </connection>
      <connection>
        <type feed-type="S">Snapshot</type>
        <ip>239.255.51.1</ip>
        <port>30051</port>
      </connection>
    </connections>
  </channel>
  <channel id="052">
    <connection feed-type="I" ip="239.255.52.1" port="20052"/>
  </channel>
</configuration>
"""
