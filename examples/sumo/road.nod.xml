<nodes>
    <node id="west" x="0" y="0"/>
    <node id="fork" x="500" y="0"/>
    <node id="north" x="1000" y="300"/>
    <node id="south" x="1000" y="-300"/>
</nodes>
