# SPDX-License-Identifier: MIT
# A still 2D scene: blended sprites, shapes and widgets, under a 2D light.
extends Node2D


func make_disc():
	var image = Image.new()
	image.create(64, 64, false, Image.FORMAT_RGBA8)
	image.lock()
	for y in 64:
		for x in 64:
			var alpha = clamp(2 - Vector2(x - 31.5, y - 31.5).length() / 16, 0, 1)
			image.set_pixel(x, y, Color(x / 63.0, y / 63.0, (x / 8 + y / 8) % 2, alpha))
	image.unlock()
	var texture = ImageTexture.new()
	texture.create_from_image(image, Texture.FLAG_FILTER)
	return texture


func _ready():
	var disc = make_disc()
	for i in 96:
		var sprite = Sprite.new()
		sprite.texture = disc
		sprite.position = Vector2(80 + i % 16 * 72, 80 + i / 16 * 72)
		sprite.rotation = i * 0.2
		sprite.scale = Vector2.ONE * (1 + i % 3 * 0.25)
		add_child(sprite)
	for i in 6:
		var button = Button.new()
		button.text = "Button number %d" % i
		button.rect_position = Vector2(50 + i * 200, 660)
		add_child(button)
	var light = Light2D.new()
	light.texture = disc
	light.position = Vector2(640, 360)
	light.texture_scale = 6
	add_child(light)


func _draw():
	for i in 12:
		draw_circle(Vector2(90 + i * 100, 570), 40, Color.from_hsv(i / 12.0, 0.7, 0.9))
