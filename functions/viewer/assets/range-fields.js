// The fields for one end of a range: a day, a time if one is wanted, and the offset if that time occurs twice.

import { clock, parameter } from "./address.js";
import { byId, fill, h } from "./dom.js";
import { endBefore, isEdgeOfDay, rangeInAddress, startAt } from "./range.js";
import { MINUTE } from "./time.js";

export class BoundFields {
  #isEnd;
  #day;
  #time;
  #offset;
  /** What the fields stand for until one is changed. It can be finer than they show. */
  #untouched = "";
  #wasTimeTyped = false;

  /** @param {"from" | "to"} name */
  constructor(name) {
    this.name = name;
    this.#isEnd = name === "to";
    this.#day = /** @type {HTMLInputElement} */ (byId(`range-${name}`));
    this.#time = /** @type {HTMLInputElement} */ (byId(`range-${name}-time`));
    this.#offset = /** @type {HTMLSelectElement} */ (byId(`range-${name}-offset`));
    this.#day.oninput = () => {
      // The old time belonged to the old day.
      if (!this.#wasTimeTyped) this.#time.value = "";
      this.#noteEdit();
    };
    this.#time.oninput = () => {
      this.#wasTimeTyped = true;
      this.#noteEdit();
    };
    this.#offset.oninput = () => {
      this.#untouched = "";
    };
  }

  /**
   * @param {string} bound empty for none
   * @param {{onlyDay: boolean}} options
   */
  show(bound, { onlyDay }) {
    const [day = "", time = ""] = bound ? clock().toWallTime(bound).split("T") : [];
    const hasTime = bound && !onlyDay && !isEdgeOfDay(bound, this.#isEnd, clock());
    [this.#day.value, this.#time.value] = [day, hasTime ? time : ""];
    this.#wasTimeTyped = false;
    this.#noteEdit();
    if (hasTime) this.#offset.value = String(Date.parse(bound) - (Date.parse(bound) % MINUTE));
    this.#untouched = parameter(this.name);
  }

  /** @returns {number} */
  #wallTime() {
    return Date.parse(`${this.#day.value}T${this.#time.value}Z`);
  }

  #noteEdit() {
    this.#untouched = "";
    const instants = clock().instantsOf(this.#wallTime());
    fill(this.#offset, ...instants.map((time) => h("option", { value: String(time) }, clock().offsetName(time))));
    this.#offset.selectedIndex = this.#isEnd ? instants.length - 1 : 0;
    this.#offset.hidden = instants.length < 2;
  }

  /** @returns {string} why the fields give no bound, if they do not */
  mistake() {
    const [day, time] = [this.#day.value, this.#time.value];
    if (time && !day) return `The time ${time} needs a day.`;
    return time && !this.#offset.value ? `The clocks skip ${time} on that day.` : "";
  }

  /** @returns {string} for the address */
  read() {
    if (this.#untouched || !this.#time.value) return this.#untouched || this.#day.value;
    const time = Number(this.#offset.value);
    return rangeInAddress(startAt(time), endBefore(time + MINUTE))[this.name] ?? "";
  }
}
