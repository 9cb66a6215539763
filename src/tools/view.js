// SPDX-License-Identifier: MIT

// The page that rubus-view writes; view.h describes its data. Text reaches the
// document only through element() and textContent, never as markup.

'use strict';

const $ = id => document.getElementById(id);
const data = JSON.parse($('data').textContent);
const STAGES = ['fragment', 'vertex', 'coordinate'];
const HEAT = [[0, 0, 4], [87, 16, 110], [188, 55, 84], [249, 142, 9], [252, 255, 164]];

// A draw is counted from 1; 0 is the whole job.
const chosen = {job: null, draw: 0, tab: 'state', pixel: null};
let rows = [], pictures = null, shown = null, requests = 0;

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

const count = number => number.toLocaleString('en');
const span = text => element('span', '', text);
const blob = number => $(`blob-${number}`).textContent;
const pictureUrl = number => `data:image/png;base64,${blob(number)}`;
const frameCycles = data.jobs.reduce((sum, job) => sum + job.cycles, 0);
const largest = values => values.reduce((a, b) => Math.max(a, b), 1);

async function unpack(number) {
  if (number === undefined)
    return new Uint8Array();
  const text = atob(blob(number)), packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++)
    packed[i] = text.charCodeAt(i);
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream('deflate'));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function decodePicture(number) {
  const image = new Image();
  image.src = pictureUrl(number);
  await image.decode();
  const context = new OffscreenCanvas(image.width, image.height).getContext('2d');
  context.drawImage(image, 0, 0);
  return context.getImageData(0, 0, image.width, image.height).data;
}

function findPatches(bytes) {
  const view = new DataView(bytes.buffer), patches = [];
  for (let at = 0; at < bytes.length;) {
    const [draw, x, y, width, height, pixels] =
      [0, 4, 8, 12, 16, 20].map(offset => view.getUint32(at + offset, true));
    const bits = at + 24, colors = bits + Math.ceil(width * height / 8);
    patches.push({draw: draw + 1, x, y, width, height, bits, colors});
    at = colors + 4 * pixels;
  }
  return patches;
}

// Only one job's pictures are held at a time. Its draws' changes are most of
// the page, so they are unpacked only when they are asked for.
async function loadPictures(job, withChanges) {
  if (pictures?.job !== job)
    pictures = {job, whole: Promise.all([decodePicture(job.end), unpack(job.overdraw)])};
  if (withChanges)
    pictures.parts ??= Promise.all([decodePicture(job.start), unpack(job.changes)])
      .then(([start, changes]) => ({start, changes, patches: findPatches(changes)}));
  const [[end, overdraw], parts] = await Promise.all([pictures.whole, pictures.parts]);
  return {job, end, overdraw, ...parts};
}

// Calls visit(index, red, green, blue, alpha) for each pixel of a patch.
function eachPixel({job, changes}, patch, visit) {
  let r = 0, g = 0, b = 0, a = 0, place = 0, at = patch.colors;
  for (let y = patch.y; y < patch.y + patch.height; y++) {
    for (let x = patch.x; x < patch.x + patch.width; x++, place++) {
      if (changes[patch.bits + (place >> 3)] >> (place & 7) & 1) {
        r = r + changes[at++] & 255;
        g = g + changes[at++] & 255;
        b = b + changes[at++] & 255;
        a = a + changes[at++] & 255;
        visit(y * job.width + x, r, g, b, a);
      }
    }
  }
}

function paintPicture(loaded, words) {
  const isWhole = !chosen.draw || !loaded.changes.length;
  words.set(new Uint32Array((isWhole ? loaded.end : loaded.start).buffer));
  if (isWhole)
    return;

  const paint = (index, r, g, b) => { words[index] = r | g << 8 | b << 16 | 255 << 24; };
  for (const patch of loaded.patches)
    if (patch.draw <= chosen.draw)
      eachPixel(loaded, patch, paint);

  if (!$('highlight').checked)
    return;
  for (let i = 0; i < words.length; i++)
    words[i] = words[i] >> 1 & 0x7f7f7f | 255 << 24;
  for (const patch of loaded.patches)
    if (patch.draw === chosen.draw)
      eachPixel(loaded, patch, index => paint(index, 255, 0, 255));
}

function tileCycles(job, x, y) {
  const columns = Math.ceil(job.width / job.tile);
  return job.tileCycles[Math.floor(y / job.tile) * columns + Math.floor(x / job.tile)];
}

function paintHeat(job, words, most, unit, valueAt) {
  const colors = Uint32Array.from({length: 256}, (_, level) => {
    const place = level / 255 * (HEAT.length - 1), low = Math.min(Math.floor(place), HEAT.length - 2);
    const [r, g, b] = HEAT[low].map((from, i) => from + (HEAT[low + 1][i] - from) * (place - low));
    return r | g << 8 | b << 16 | 255 << 24;
  });
  for (let y = 0, i = 0; y < job.height; y++)
    for (let x = 0; x < job.width; x++, i++)
      words[i] = colors[Math.round(valueAt(x, y) * 255 / most)];

  const ramp = element('span', 'ramp');
  ramp.style.background = `linear-gradient(to right, ${HEAT.map(color => `rgb(${color})`)})`;
  $('legend').append('0', ramp, `${count(most)} ${unit}`);
}

function fitCanvas() {
  const {job} = chosen, stage = $('stage');
  const scale = Number($('zoom').value) ||
    Math.min(stage.offsetWidth / job.width, stage.offsetHeight / job.height);
  $('canvas').style.width = `${Math.floor(job.width * scale)}px`;
  $('canvas').style.height = `${Math.floor(job.height * scale)}px`;
  $('canvas').classList.toggle('flipped', $('flip').checked);
}

async function showPicture() {
  const {job} = chosen, canvas = $('canvas'), request = ++requests;
  canvas.ariaBusy = true;
  const loaded = await loadPictures(job, chosen.draw || chosen.pixel);
  if (request !== requests)
    return;

  const image = new ImageData(job.width, job.height), words = new Uint32Array(image.data.buffer);
  $('legend').replaceChildren();
  if ($('mode').value === 'overdraw')
    paintHeat(job, words, largest(loaded.overdraw), 'fragments', (x, y) => loaded.overdraw[y * job.width + x]);
  else if ($('mode').value === 'cycles')
    paintHeat(job, words, largest(job.tileCycles), 'cycles', (x, y) => tileCycles(job, x, y));
  else
    paintPicture(loaded, words);

  [canvas.width, canvas.height] = [job.width, job.height];
  canvas.getContext('2d', {willReadFrequently: true}).putImageData(image, 0, 0);
  shown = {...loaded, image};
  fitCanvas();
  if (chosen.tab === 'pixel')
    showPanel();
  canvas.ariaBusy = false;
}

function texturesPanel(draw) {
  const unique = new Map(draw.textures.map(texture => [texture.join(), texture]));
  const figures = [...unique.values()].map(([number, sampler, name]) => {
    const image = new Image(), texture = data.shared[number];
    image.src = pictureUrl(texture.picture);
    image.alt = texture.title;
    const caption = [sampler, name, `stored as ${texture.title}`].filter(Boolean).join('; ');
    return element('figure', '', image, element('figcaption', '', caption));
  });
  return figures.length ? figures : [element('p', '', 'This draw samples no texture.')];
}

// A click on either side marks the line of GLSL, and all of its instructions.
function shaderPanel(shader) {
  const lineOf = (lines, ...children) => Object.assign(element('div', 'line', ...children), {lines});
  const uses = [];
  const code = shader.code.map(([text, ...both], index) => {
    const lines = [...new Set(both.filter(Boolean))];
    lines.forEach(line => { uses[line] = (uses[line] ?? 0) + 1; });
    return lineOf(lines, span(index), text, lines.length ? `  # ${lines.join(', ')}` : '');
  });
  const source = shader.source.map((text, index) =>
    lineOf([index + 1], span(index + 1), span(uses[index + 1] ? `×${uses[index + 1]}` : ''), text));

  const sides = [source, code].map(lines => {
    const side = element('div', 'listing');
    lines.forEach(line => side.append(line));
    return side;
  });
  const panel = element('div', 'shader',
    element('p', '', (shader.title || 'no names') + (source.length ? ', with the instructions of each line' : ': no GLSL')),
    element('p', '', `${code.length} instructions, ${shader.hash}`), ...sides);
  panel.onclick = ({target}) => {
    const wanted = target.closest('.line')?.lines ?? [];
    for (const line of [...source, ...code])
      line.classList.toggle('chosen', line.lines.some(number => wanted.includes(number)));
    sides.find(side => !side.contains(target)).querySelector('.chosen')?.scrollIntoView({block: 'nearest'});
  };
  return [panel];
}

function pixelPanel() {
  const {job, pixel} = chosen;
  if (!pixel || shown?.job !== job || !shown.patches || pixel.x >= job.width || pixel.y >= job.height)
    return [element('p', '', 'Click the picture to list the draws that wrote a pixel.')];

  const wanted = pixel.y * job.width + pixel.x, writes = [];
  for (const patch of shown.patches) {
    if (pixel.x < patch.x || pixel.x >= patch.x + patch.width || pixel.y < patch.y || pixel.y >= patch.y + patch.height)
      continue;
    eachPixel(shown, patch, (index, ...rgba) => {
      if (index !== wanted)
        return;
      const swatch = element('span', 'swatch');
      swatch.style.background = `rgb(${rgba.slice(0, 3)})`;
      const row = element('div', 'row', swatch, span(`draw ${patch.draw}: ${job.draws[patch.draw - 1].title}`), span(rgba.join(', ')));
      row.ariaSelected = patch.draw === chosen.draw;
      row.onclick = () => choose(job, patch.draw);
      writes.push(row);
    });
  }
  return [element('p', '', `Draws that wrote pixel ${pixel.x},${pixel.y}: ${writes.length}`), ...writes,
          element('pre', '', 'For the draws that wrote nothing, and the lines of GLSL:\n' +
                             `rubus-replay --job ${job.number} --pixel ${pixel.x},${pixel.y} DIR`)];
}

function showPanel() {
  const {job, tab} = chosen, draw = job.draws[chosen.draw - 1];
  for (const button of $('tabs').children)
    button.ariaSelected = button.value === tab;
  $('panel').replaceChildren(...(
    tab === 'pixel' ? pixelPanel() :
    tab === 'state' ? [element('pre', '', (draw ?? job).state)] :
    !draw ? [element('p', '', 'Choose a draw.')] :
    tab === 'textures' ? texturesPanel(draw) :
    shaderPanel(data.shared[draw.shaders[STAGES.indexOf(tab)]])));
}

function markRow() {
  for (const row of rows) {
    const is = row.job === chosen.job && row.draw === chosen.draw;
    if (is || row.ariaSelected === 'true')
      row.ariaSelected = is;
    if (is)
      row.scrollIntoView({block: 'nearest'});
  }
}

function choose(job, draw) {
  Object.assign(chosen, {job, draw});
  history.replaceState(null, '', `#job=${job.number}&draw=${draw}`);

  const cost = job.costs[draw - 1], cycles = (cost ?? job).cycles;
  $('title').textContent = draw ? `Job ${job.number}, draw ${draw}: ${job.draws[draw - 1].title}`
                                : `Job ${job.number}: ${job.width}x${job.height} ${job.title}`;
  $('costs').textContent =
    `An estimated ${count(cycles)} cycles, ${(100 * cycles / (frameCycles || 1)).toFixed(1)}% of all. ` +
    (cost ? `It shades ${count(cost.vertices)} vertices and ${count(cost.fragments)} fragments, and writes ${count(cost.written)}.`
          : `${count(job.draws.length)} draws.`);
  $('trouble').textContent = job.trouble;
  markRow();
  showPanel();
  showPicture().catch(error => { $('trouble').textContent = `The picture cannot be shown: ${error}`; });
}

function showList() {
  const filter = $('filter').value.toLowerCase(), byCost = $('by-cost').checked;
  const most = largest(data.jobs.flatMap(job => job.costs.map(cost => cost.cycles)));
  const rowOf = (job, draw, name, title, cycles) => {
    const row = element('div', draw ? 'row' : 'row job', span(name), span(title), span(count(cycles)));
    if (draw)
      row.style.setProperty('--share', `${100 * cycles / most}%`);
    return Object.assign(row, {job, draw, cycles, title, role: 'option', onclick: () => choose(job, draw)});
  };

  rows = data.jobs.flatMap(job => [
    ...byCost ? [] : [rowOf(job, 0, `Job ${job.number}`, `${job.width}x${job.height} ${job.title}`, job.cycles)],
    ...job.draws.flatMap(({title}, i) => title.toLowerCase().includes(filter)
      ? [rowOf(job, i + 1, byCost ? `${job.number}.${i + 1}` : i + 1, title, job.costs[i].cycles)] : []),
  ]);
  if (byCost)
    rows.sort((a, b) => b.cycles - a.cycles);
  $('list').replaceChildren();
  rows.forEach(row => $('list').append(row));
  markRow();
}

function chooseByAddress() {
  const wanted = new URLSearchParams(location.hash.slice(1));
  const job = data.jobs.find(each => each.number === Number(wanted.get('job'))) ??
    data.jobs.findLast(each => each.window) ?? data.jobs.at(-1);
  const draw = Number(wanted.get('draw'));
  choose(job, job.draws[draw - 1] ? draw : 0);
}

function pixelAt({clientX, clientY}) {
  const box = $('canvas').getBoundingClientRect(), {width, height} = shown.job;
  const within = (part, size) => Math.max(0, Math.min(size - 1, Math.floor(part * size)));
  const y = within((clientY - box.top) / box.height, height);
  return {x: within((clientX - box.left) / box.width, width), y: $('flip').checked ? height - 1 - y : y};
}

$('canvas').onmousemove = event => {
  if (!shown)
    return;
  const {x, y} = pixelAt(event), index = y * shown.job.width + x;
  const isPlain = $('mode').value === 'picture' && !$('highlight').checked;
  const color = isPlain ? `${shown.image.data.slice(4 * index, 4 * index + 3).join(', ')}; ` : '';
  $('under').textContent = `${x},${y}: ${color}${shown.overdraw[index]} shaded; tile ${count(tileCycles(shown.job, x, y))} cycles`;
};
$('canvas').onclick = event => {
  Object.assign(chosen, {pixel: shown && pixelAt(event), tab: 'pixel'});
  choose(chosen.job, chosen.draw);
};
$('tabs').onclick = ({target}) => {
  chosen.tab = target.value ?? chosen.tab;
  showPanel();
};
document.onkeydown = event => {
  const step = {ArrowDown: 1, ArrowUp: -1}[event.key];
  if (step && event.target.tagName !== 'SELECT') {
    event.preventDefault();
    rows[rows.findIndex(row => row.ariaSelected === 'true') + step]?.click();
  }
};
$('mode').onchange = $('highlight').onchange = showPicture;
$('zoom').onchange = $('flip').onchange = window.onresize = fitCanvas;
$('filter').oninput = $('by-cost').onchange = showList;
window.onhashchange = chooseByAddress;

document.title = data.frame ? `Frame ${data.frame}` : 'Capture';
$('heading').textContent = `${document.title}: ${count(data.jobs.reduce((sum, job) => sum + job.draws.length, 0))} draws, ` +
                           `${count(frameCycles)} cycles`;
showList();
chooseByAddress();
