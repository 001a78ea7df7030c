<HPnG>
  <places>
    <discretePlace id="pump" marking="1"/>
    <discretePlace id="open" marking="1"/>
    <continuousPlace id="tank" level="0" capacity="10" infiniteCapacity="0"/>
  </places>
  <transitions>
    <generalTransition id="fail" cdf="foldednormal" priority="0" weight="1" policy="resume">
      <parameter name="mu" value="5"/>
      <parameter name="sigma" value="3"/>
    </generalTransition>
    <deterministicTransition id="close" discTime="5" priority="1" weight="1"/>
    <continuousTransition id="fill" rate="2"/>
    <continuousTransition id="drain" rate="1"/>
  </transitions>
  <arcs>
    <discreteArc fromNode="pump" toNode="fail" weight="1"/>
    <discreteArc fromNode="open" toNode="close" weight="1"/>
    <guardArc fromNode="pump" toNode="fill" weight="1" isInhibitor="0"/>
    <guardArc fromNode="drain" toNode="open" weight="1" isInhibitor="false"/>
    <continuousArc fromNode="fill" toNode="tank" weight="1" priority="1" share="1"/>
    <continuousArc fromNode="tank" toNode="drain" weight="1" priority="1" share="1"/>
  </arcs>
</HPnG>
