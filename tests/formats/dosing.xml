<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
  <model id="dosing" name="A drug in 2 ℓ of plasma, topped up half an hour after it runs low">
    <listOfCompartments>
      <compartment id="plasma" size="2"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="drug" compartment="plasma" initialConcentration="4"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="dose" value="6"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="clearance" reversible="false">
        <listOfReactants>
          <speciesReference species="drug"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>plasma</ci><ci>k</ci><ci>drug</ci></apply>
          </math>
          <listOfParameters>
            <parameter id="k" value="0.5"/>
          </listOfParameters>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <listOfEvents>
      <event id="top_up" useValuesFromTriggerTime="false">
        <trigger>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><lt/><ci>drug</ci><cn>1</cn></apply>
          </math>
        </trigger>
        <delay>
          <math xmlns="http://www.w3.org/1998/Math/MathML"><cn>0.5</cn></math>
        </delay>
        <listOfEventAssignments>
          <eventAssignment variable="drug">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply><plus/><ci>drug</ci><apply><divide/><ci>dose</ci><ci>plasma</ci></apply></apply>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
