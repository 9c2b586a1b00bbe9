// Text without case, accents and the like. It follows the server's folding closely enough to mark and suggest.

const DROPPED = /[\u0300-\u036f\u064b-\u065f]|\p{Default_Ignorable_Code_Point}/gu;
const PLAIN_FORMS = new Map([...'øo łl đd ħh ςσ ‘\' ’\' “" ”" „"'.split(" ")].map(([from, to]) => [from, to]));

/**
 * @param {string} text
 * @returns {string}
 */
export function fold(text) {
  if (/^[ -~]*$/.test(text)) return text.toLowerCase();
  // By way of capitals, so that ß becomes ss.
  const bare = text.normalize("NFKD").toUpperCase().toLowerCase().replace(DROPPED, "");
  return bare.replace(/[^ -~]/gu, (character) => PLAIN_FORMS.get(character) ?? character);
}

/**
 * @param {string} text
 * @returns {{folded: string, placeOf: (at: number) => number}} with the place in `text` of each one in `folded`
 */
export function foldWithPlaces(text) {
  if (/^[ -~]*$/.test(text)) return { folded: text.toLowerCase(), placeOf: (at) => at };
  /** @type {number[]} */
  const places = [];
  let folded = "";
  let place = 0;
  for (const character of text) {
    folded += fold(character);
    while (places.length < folded.length) places.push(place);
    place += character.length;
  }
  return { folded, placeOf: (at) => places[at] ?? text.length };
}
