// SPDX-License-Identifier: GPL-2.0 OR MIT
const SHORT: Partial<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** Stored text, with control characters and direction overrides spelled out as `regctl` does. */
export function visible(text: string): string {
  return text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, (character) => {
    const code = character.charCodeAt(0);
    const digits = code.toString(16).padStart(2, "0");
    return SHORT[character] ?? (code < 0x80 ? `\\x${digits}` : `\\u{${digits}}`);
  });
}

/** The same for a text whose lines and tabs are kept. */
export function visibleLines(text: string): string {
  return text.replace(/\r\n/g, "\n").replace(/[^\n\t]+/g, visible);
}

export function valueName(name: string): string {
  return name === "" ? "(default)" : visible(name);
}

export function count(number: number, noun: string, plural = `${noun}s`): string {
  return `${number.toLocaleString("en")} ${number === 1 ? noun : plural}`;
}

/** A phrase of the server's, as a sentence. A first word that may be a name keeps its case. */
export function sentence(phrase: string): string {
  const text = visible(phrase).replace(/^[a-z]+ /, (word) => word[0]?.toUpperCase() + word.slice(1));
  return /[.?]$/.test(text) ? text : `${text}.`;
}

const FIELDS: Partial<Record<string, string>> = {
  "--all": "“All of them”",
  "--encoding": "“Code page”",
  "--format": "the format",
  "--gpo": "“GPO”",
  "--layer": "“Layer”",
  "--precedence": "“Precedence”",
  "--replace": "“Make the layer hold exactly this file”",
  "--root": "“Under the key”",
  "--skip-bad-lines": "“Leave out faulty lines”",
  "--users": "“For users”",
};

/** The libraries' advice names options of `regctl`. Here it names the fields, but not in a quotation. */
export function advice(phrase: string): string {
  const pieces = /"(?:\\.|[^"\\])*"|`[^`]*`|(?<= )(--[a-z-]+)(?: KEY| NAME)?/g;
  return sentence(phrase.replace(pieces, (piece, option) => FIELDS[option] ?? piece));
}

export function lastName(path: string): string {
  return path.slice(path.lastIndexOf("\\") + 1);
}

/** Each key from the hive down to `path`. */
export function lineage(path: string): string[] {
  const names = path.split("\\");
  return names.map((_, at) => names.slice(0, at + 1).join("\\"));
}

export function localTime(time: string | number): string {
  return new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });
}
