// Decodes layers (see layers.py), and turns their codes into colours and words.

const NO_CODE = -32768;
const BUILDING_VEIL = 0.7; // how far indoor colours fade toward the buildings' grey
const TARGET_VEIL = 0.6; // and how far those outside the target fade toward white

async function unpack(text) {
  const letters = atob(text);
  const packed = new Uint8Array(letters.length);
  for (let at = 0; at < packed.length; at++) packed[at] = letters.charCodeAt(at);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const codes = new Int16Array(planes.length / 2);
  for (let at = 0, last = 0; at < codes.length; last = codes[at++]) {
    const folded = planes[at] | (planes[codes.length + at] << 8);
    codes[at] = last + ((folded >> 1) ^ -(folded & 1));
  }
  return codes;
}

const rgbOf = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
const mix = (one, other, share) => one.map((part, at) => part + share * (other[at] - part));
const pixelOf = ([red, green, blue]) => (255 << 24) | (blue << 16) | (green << 8) | red;

// The colour of a code; null where it has no value, or one below `threshold`.
function colourOf(layer, code, threshold) {
  if (layer.classes) return layer.classes[code - 1]?.colour ?? null;
  const value = code * layer.step;
  if (code === NO_CODE || value < (threshold ?? -Infinity) - 1e-6) return null;
  const share = (value - layer.low) / (layer.high - layer.low);
  return layer.ramp[clamp(Math.floor(share * 256), 0, 255)];
}

function wordsFor(layer, code) {
  if (layer.classes) return layer.classes[code - 1]?.name ?? "none";
  const digits = Math.max(Math.round(-Math.log10(layer.step)), 0);
  return code === NO_CODE ? "no value" : `${fixed(code * layer.step, digits)} ${layer.unit}`;
}

// A pixel for each of the 65,536 codes: outdoors, indoors, and both again outside the target.
function paletteOf(layer, threshold, colours) {
  const palette = new Uint32Array(4 << 16);
  const building = rgbOf(colours.building);
  let last, pixels;
  for (let code = NO_CODE; code < -NO_CODE; code++) {
    const colour = colourOf(layer, code, threshold);
    if (colour !== last) {
      const rgb = rgbOf(colour ?? colours.noValue);
      const both = [rgb, mix(rgb, building, colour ? BUILDING_VEIL : 1)];
      pixels = [...both, ...both.map((one) => mix(one, [255, 255, 255], TARGET_VEIL))].map(pixelOf);
      last = colour;
    }
    for (let bank = 0; bank < 4; bank++) palette[(code & 0xffff) | (bank << 16)] = pixels[bank];
  }
  return palette;
}

// Without a layer, the bare town.
function paintPixels(image, layer, threshold, indoor, colours) {
  const pixels = new Uint32Array(image.data.buffer);
  if (!layer) {
    const bare = [pixelOf([250, 250, 248]), pixelOf(rgbOf(colours.building))];
    for (let at = 0; at < pixels.length; at++) pixels[at] = bare[indoor[at] & 1];
    return;
  }
  const palette = paletteOf(layer, threshold, colours);
  const codes = layer.codes;
  for (let at = 0; at < pixels.length; at++) {
    pixels[at] = palette[(codes[at] & 0xffff) | (indoor[at] << 16)];
  }
}
