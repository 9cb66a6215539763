-- SPDX-License-Identifier: MIT
function love.conf(t)
  t.window.width, t.window.height = 800, 600
  t.modules.audio, t.modules.sound, t.modules.joystick = false, false, false
end
