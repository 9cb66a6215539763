# SPDX-License-Identifier: MIT
# Cubes and spheres on a floor, in sunlight. With --heavy there are seven times
# as many, and they cast shadows.
extends Spatial

func add_mesh(mesh, place, color):
	var item = MeshInstance.new()
	item.mesh = mesh
	item.translation = place
	item.scale = Vector3(.5, .5, .5)
	item.material_override = SpatialMaterial.new()
	item.material_override.albedo_color = color
	add_child(item)
	return item

func _ready():
	var heavy = "--heavy" in OS.get_cmdline_args()
	var camera = Camera.new()
	add_child(camera)
	camera.look_at_from_position(Vector3(0, 7, 11), Vector3(), Vector3.UP)
	var sun = DirectionalLight.new()
	sun.shadow_enabled = heavy
	sun.rotation_degrees = Vector3(-50, 30, 0)
	add_child(sun)

	var ground = PlaneMesh.new()
	ground.size = Vector2(40, 40)
	add_mesh(ground, Vector3(), Color(.6, .6, .5))
	var sphere = SphereMesh.new()
	sphere.radial_segments = 16
	sphere.rings = 8
	for i in range(0, 42, 1 if heavy else 7):
		var place = Vector3((i + i / 7) % 7 * 2 - 6, .5, i / 7 * 2 - 5)
		var mesh = CubeMesh.new() if i % 2 else sphere
		add_mesh(mesh, place, Color.from_hsv(i / 42.0, .6, .9)).add_to_group("items")

func _process(_delta):
	for item in get_tree().get_nodes_in_group("items"):
		item.rotation.y = Engine.get_frames_drawn() * .05
		item.translation.y = .5 + Engine.get_frames_drawn() * .03
