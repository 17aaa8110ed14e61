<edges>
    <edge id="approach" from="west" to="fork" speed="15"/>
    <edge id="left" from="fork" to="north" speed="15"/>
    <edge id="right" from="fork" to="south" speed="15"/>
</edges>
