<?xml version='1.0' encoding='utf-8'?>
<qgis version="3.28.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer band="1" opacity="0.8" alphaBand="-1" type="singlebandpseudocolor" classificationMin="0" classificationMax="2">
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" minimumValue="0" maximumValue="2" clip="0">
          <item value="0" color="#30123b" alpha="255" label="0" />
          <item value="0.25" color="#466be3" alpha="255" label="0.25" />
          <item value="0.5" color="#28bbeb" alpha="255" label="0.5" />
          <item value="0.75" color="#32f197" alpha="255" label="0.75" />
          <item value="1" color="#a4fc3b" alpha="255" label="1" />
          <item value="1.25" color="#edcf39" alpha="255" label="1.25" />
          <item value="1.5" color="#fa7d20" alpha="255" label="1.5" />
          <item value="1.75" color="#d02f04" alpha="255" label="1.75" />
          <item value="2" color="#7a0402" alpha="255" label="2" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>