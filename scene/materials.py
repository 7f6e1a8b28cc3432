"""The materials that results get when they are first made. They use only Blender's own nodes."""

from typing import Any

import bpy


def new_material(name: str, viewport_colour: tuple[float, ...]) -> Any:
    material = bpy.data.materials.new(name)
    material.diffuse_color = viewport_colour
    if material.node_tree is None:  # before Blender 5
        material.use_nodes = True
    return material


def _blank(name: str, viewport_colour: tuple[float, ...]) -> tuple[Any, Any]:
    material = new_material(name, viewport_colour)
    material.node_tree.nodes.clear()
    return material, _node(material, "OutputMaterial", (500, 0))


def _node(material: Any, kind: str, location: tuple[int, int], **inputs: Any) -> Any:
    node = material.node_tree.nodes.new("ShaderNode" + kind)
    node.location = location
    for name, value in inputs.items():
        node.inputs[name.replace("_", " ")].default_value = value
    return node


def water() -> Any:
    """Clear and faintly blue. Light passes straight through for shadows, or all under it would render dark."""
    material, output = _blank("Water", (0.25, 0.55, 0.9, 1))
    material.roughness = 0.15
    material.use_raytrace_refraction = True
    glass = _node(
        material,
        "BsdfPrincipled",
        (-100, 0),
        Base_Color=(0.62, 0.86, 0.98, 1),
        Roughness=0.02,
        IOR=1.333,
        Transmission_Weight=1,
    )
    shadow = _node(material, "BsdfTransparent", (0, -400), Color=(0.8, 0.92, 0.98, 1))
    ray, mix = _node(material, "LightPath", (0, 400)), _node(material, "MixShader", (280, 0))
    link = material.node_tree.links.new
    for socket, source in zip(
        mix.inputs, (ray.outputs["Is Shadow Ray"], glass.outputs[0], shadow.outputs[0]), strict=True
    ):
        link(source, socket)
    link(mix.outputs[0], output.inputs["Surface"])
    return material


def smoke(name: str, colour: tuple[float, ...], domain_size: float) -> Any:
    """Its thickness follows the domain's size, so that a plume looks the same at any scale."""
    material, output = _blank(name, colour)
    volume = _node(material, "VolumePrincipled", (150, 0), Color=colour, Density=40 / domain_size)
    material.node_tree.links.new(volume.outputs[0], output.inputs["Volume"])
    return material
