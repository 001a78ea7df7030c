<pnml>
  <net type="P/T net">
    <token id="Default" enabled="true"/>
    <definition name="service" type="rate" expression="2.5"/>
    <place id="queue"><initialMarking><value>Default,4</value></initialMarking><capacity><value>0</value></capacity></place>
    <place id="done"><initialMarking><value>0</value></initialMarking><capacity><value>3</value></capacity></place>
    <transition id="serve">
      <timed><value>true</value></timed><rate><value>service</value></rate><infiniteServer><value>true</value></infiniteServer>
    </transition>
    <transition id="leave">
      <timed><value>false</value></timed><rate><value>1 + #(queue)</value></rate><priority><value>2</value></priority>
    </transition>
    <arc id="a" source="queue" target="serve"><inscription><value>Default,2</value></inscription><type value="normal"/></arc>
    <arc id="b" source="serve" target="done"><inscription><value>Default,1</value></inscription></arc>
    <arc id="c" source="done" target="leave"/>
    <arc id="d" source="queue" target="leave"><type value="inhibitor"/></arc>
  </net>
</pnml>
