-- SPDX-License-Identifier: MIT
-- A 2D game: a tile map, sprites, particles and a light, drawn to a canvas,
-- which a shader then tints. Text and bars go on top.
local g = love.graphics
local frame = 0
local sheet, ball, map, canvas, sparks, vignette

local function image(size, pixel)
  local data = love.image.newImageData(size, size)
  data:mapPixel(pixel)
  return g.newImage(data)
end

function love.load()
  sheet = image(128, function(x, y)
    local noise = love.math.noise(x / 9, y / 9)
    return 0.2 + x / 400, 0.3 + noise * 0.4, 0.1 + y / 500, 1
  end)
  ball = image(32, function(x, y)
    local distance = math.sqrt((x - 15.5) ^ 2 + (y - 15.5) ^ 2) / 16
    return 1, 1 - distance, 0.4, math.min(1, math.max(0, 4 - 4 * distance))
  end)
  map = g.newSpriteBatch(sheet, 30 * 19)
  for i = 0, 30 * 19 - 1 do
    map:add(g.newQuad(i * 7 % 4 * 32, i % 3 * 32, 32, 32, 128, 128),
            i % 30 * 32, math.floor(i / 30) * 32)
  end
  canvas = g.newCanvas()
  sparks = g.newParticleSystem(ball, 200)
  sparks:setParticleLifetime(1, 2)
  sparks:setEmissionRate(100)
  sparks:setSpeed(40, 120)
  sparks:setSpread(6.3)
  sparks:setSizes(0.6, 0.1)
  for _ = 1, 60 do sparks:update(1 / 30) end
  vignette = g.newShader([[
    vec4 effect(vec4 color, Image picture, vec2 at, vec2 screen) {
      float shade = 1.0 - smoothstep(0.35, 0.8, length(at - 0.5));
      return vec4(Texel(picture, at).rgb * shade, 1.0) * color;
    }]])
end

function love.draw()
  frame = frame + 1
  sparks:update(1 / 30)
  g.setCanvas(canvas)
  g.clear(0, 0, 0, 1)
  g.setColor(1, 1, 1)
  g.draw(map, -frame * 2, 0)
  for i = 1, 150 do
    g.draw(ball, (i * 97 + frame * 3) % 800, i * 61 % 600, i + frame / 9)
  end
  g.setBlendMode('add')
  g.draw(sparks, 400, 300)
  g.setBlendMode('alpha')
  g.setCanvas()
  g.setShader(vignette)
  g.draw(canvas)
  g.setShader()
  for i = 0, 4 do
    g.setColor(0.8, 0.1 + i / 6, 0.1, 0.8)
    g.rectangle('fill', 100, 12 + i * 20, 60 + (frame * 7 + i * 23) % 90, 12)
    g.setColor(1, 1, 1)
    g.rectangle('line', 100, 12 + i * 20, 150, 12)
    g.print('Player ' .. i .. ': ' .. frame % 2, 10, 10 + i * 20)
  end
end
