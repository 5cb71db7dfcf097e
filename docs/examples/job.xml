<job>
  <reference path="reference.plain" sensor="plain"/>
  <secondary path="secondary.plain">
    <sensor name="plain" q_first="true"/>
  </secondary>
  <dem path="dem.tif"/>
  <unwrapper name="least-squares">
    <min_coherence>0.3</min_coherence>
  </unwrapper>
</job>
