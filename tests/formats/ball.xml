<?xml version="1.0" encoding="UTF-8"?>
<sspaceex xmlns="http://www-verimag.imag.fr/xml-namespaces/sspaceex" version="0.2" math="SpaceEx">
  <component id="falling">
    <param name="height" type="real" local="false" dynamics="any"/>
    <param name="speed" type="real" local="true" dynamics="any"/>
    <param name="g" type="real" local="false" dynamics="const"/>
    <param name="hit" type="label" local="false"/>
    <location id="1" name="air">
      <invariant>height &gt;= 0</invariant>
      <flow>height' == speed &amp; speed' == -g</flow>
    </location>
    <transition source="1" target="1">
      <label>hit</label>
      <guard>height &lt;= 0 &amp; speed &lt; 0</guard>
      <assignment>speed := -0.5 * speed</assignment>
    </transition>
  </component>
  <component id="counter">
    <param name="n" type="real" local="false" dynamics="any"/>
    <param name="step" type="label" local="false"/>
    <location id="1" name="even"/>
    <location id="2" name="odd"/>
    <transition source="1" target="2">
      <label>step</label>
    </transition>
    <transition source="2" target="1">
      <label>step</label>
      <assignment>n' == n + 1</assignment>
    </transition>
  </component>
  <component id="system">
    <param name="height" type="real" local="false" dynamics="any"/>
    <param name="pairs" type="real" local="false" dynamics="any"/>
    <param name="bounce" type="label" local="false"/>
    <bind component="falling" as="ball">
      <map key="height">height</map>
      <map key="g">10</map>
      <map key="hit">bounce</map>
    </bind>
    <bind component="counter" as="tally">
      <map key="n">pairs</map>
      <map key="step">bounce</map>
    </bind>
  </component>
</sspaceex>
