# SPDX-License-Identifier: MIT
# A still 3D scene: rough and shiny meshes, a sun with shadows, and a lamp.
extends Spatial


func add_mesh(mesh, place, color, roughness):
	var item = MeshInstance.new()
	item.mesh = mesh
	item.translation = place
	item.material_override = SpatialMaterial.new()
	item.material_override.albedo_color = color
	item.material_override.roughness = roughness
	add_child(item)


func _ready():
	var camera = Camera.new()
	add_child(camera)
	camera.look_at_from_position(Vector3(0, 7, 11), Vector3(), Vector3.UP)
	var sun = DirectionalLight.new()
	sun.shadow_enabled = true
	sun.rotation_degrees = Vector3(-50, 30, 0)
	add_child(sun)
	var lamp = OmniLight.new()
	lamp.translation = Vector3(1.5, 3, 4)
	lamp.light_color = Color.orange
	add_child(lamp)

	var ground = PlaneMesh.new()
	ground.size = Vector2(20, 20)
	add_mesh(ground, Vector3(), Color.gray, 1)
	var sphere = SphereMesh.new()
	sphere.radial_segments = 16
	sphere.rings = 8
	for i in 15:
		add_mesh(CubeMesh.new() if i % 2 else sphere,
				Vector3(i % 5 * 3.5 - 7, 1, i / 5 * 4 - 4),
				Color.from_hsv(i / 15.0, 0.7, 0.9), 0.3 + i % 3 * 0.3)
