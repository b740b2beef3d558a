// Numbers with units, and the words for metrics. A metric's or field's name ends in its unit.

const decimal = (unit) => [[1e12, `T${unit}`], [1e9, `G${unit}`], [1e6, `M${unit}`], [1e3, `k${unit}`], [1, unit]];

const UNITS = [
  ["bps", decimal("bit/s")],
  ["bytes", decimal("B")],
  ["per_s", [[1, "1/s"]]],
  ["pps", [[1, "packets/s"]]],
  ["packets", [[1, "packets"]]],
  ["s", [[1, "s"], [1e-3, "ms"], [1e-6, "µs"]]],
  ["dbm", [[1, "dBm"]]],
  ["db", [[1, "dB"]]],
  ["m", [[1, "m"]]],
  ["percent", [[1, "%"]]],
  ["share", [[0.01, "%"]]],
];

/** The metrics with a title of their own, in the order in which they are shown. */
export const TITLES = new Map([
  ["link rate_bps", "Link rate"],
  ["app goodput_bps", "Goodput"],
  ["link queue_delay_s", "Queueing delay"],
  ["app cwnd_bytes", "Congestion window"],
  ["app rtt_s", "Round-trip time"],
  ["app retransmits_pps", "Retransmissions"],
  ["link loss_pps", "Link loss"],
  ["node sinr_db", "SINR"],
  ["node control_sinr_db", "SINR of the control region"],
  ["node rsrp_dbm", "RSRP"],
  ["node neighbour_rsrp_dbm", "RSRP of the best neighbour"],
  ["node dl_rate_bps", "Downlink rate"],
  ["node ul_rate_bps", "Uplink rate"],
  ["flow rate_bps", "Flow rate"],
  ["flow delay_s", "Flow delay"],
  ["flow loss_pps", "Flow loss"],
  ["link queue_packets", "Queue occupancy"],
  ["link queue_bytes", "Queue size"],
  ["app sent_bps", "Sending rate"],
  ["app delay_s", "One-way delay"],
  ["node loss_pps", "Drops in nodes"],
  ["port loss_pps", "Drops at ports"],
]);

const ABBREVIATIONS = /\b(rtt|sinr|rsrp|rsrq|cqi|mcs|dl|ul|ue|ues|harq|rlc|bler|id|tcp|udp|mtu|ecn)\b/g;

function unitEntry(key) {
  return UNITS.find(([suffix]) => key.endsWith(`_${suffix}`) || key === suffix);
}

/** The unit that suits values up to `largest`: what to divide by, and its name. */
export function unitFor(key, largest) {
  const steps = unitEntry(key)?.[1] ?? [[1, ""]];
  const fitting = steps.find(([size]) => Math.abs(largest) >= size);
  return fitting ?? (largest === 0 ? steps.find(([size]) => size === 1) : undefined) ?? steps.at(-1);
}

export function rounded(value, digits = 3) {
  const whole = Math.abs(value) >= 10 ** digits;
  const options = whole ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return (value + 0).toLocaleString("en", options);
}

export function quantity(key, value) {
  if (value === null || value === undefined) return "–";
  if (typeof value !== "number") return String(value);
  const [size, unit] = unitFor(key, value);
  if (unit === "" || unit === "packets") return rounded(value);
  return `${rounded(value / size)} ${unit.replace(/^(1|packets)\//, "/")}`;
}

/** A field's name as a heading, without its unit. */
export function heading(key) {
  const words = key.replace(/^(received|delivered)_bytes$/, "bytes_$1").replace(/_(bps|per_s|pps|s|dbm|db|m|percent|share)$/, "").replaceAll("_", " ");
  const spelled = words.replace(ABBREVIATIONS, (word) => (word === "ues" ? "UEs" : word.toUpperCase()));
  return spelled.charAt(0).toUpperCase() + spelled.slice(1);
}

export function plural(count, thing) {
  return `${rounded(count)} ${thing}${count === 1 ? "" : "s"}`;
}

export const byName = new Intl.Collator("en", { numeric: true }).compare;

export function labelText({ scope, name, direction }) {
  if (scope === "flow") return direction.replace(" > ", " → ");
  return direction ? `${name} ${direction}` : name;
}
