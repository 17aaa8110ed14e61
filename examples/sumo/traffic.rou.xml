<routes>
    <vType id="car"/>
    <routeDistribution id="either">
        <route id="to_north" edges="approach left" probability="0.3"/>
        <route id="to_south" edges="approach right" probability="0.7"/>
    </routeDistribution>
    <!-- In each of 200 seconds, a car sets off with probability 0.1. -->
    <flow id="cars" type="car" route="either" begin="0" end="200" probability="0.1" departSpeed="max"/>
</routes>
