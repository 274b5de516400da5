// SPDX-License-Identifier: GPL-2.0 OR MIT
// What the modules of `src/api` in the server reply.

export interface Warned {
  warnings: string[];
  /** After a change, its number in history. */
  recorded?: number | null;
}

export interface Refusal {
  message: string;
  hint?: string;
  /** The faults of a file before the last, which is the message. */
  faults?: string[];
  fields?: { id: string; message: string }[];
  gpos?: Gpo[];
}

export interface Page<T> {
  total: number;
  offset: number;
  size: number;
  rows: T[];
}

export interface About {
  host: string;
  user: string | null;
  offline: string | null;
  largestUpload: number;
}

export interface Value {
  type: string;
  data: string;
}

export interface Draft {
  type: string;
  text: string;
  isHex: boolean;
}

export interface Content {
  kind: "value" | "tombstone" | "blanket" | "key" | "hidden" | "forgotten";
  value: Value | null;
  isSoft?: boolean;
  isDeletion?: boolean;
  /** The path of a deletion, which may be that of a key further up. */
  deletes?: string;
}

export interface Entry extends Content {
  layer: string;
  precedence: number;
  sequence: number;
}

export interface RankedEntry extends Entry {
  reason: string;
  outcome: string;
  draft?: Draft;
}

export interface Stack {
  headline: string;
  entries: RankedEntry[];
  withheld: boolean;
}

export interface ValueStack extends Stack {
  policy: { id: string; title: string } | null;
  draft: Draft | null;
}

export interface Subkeys {
  total: number;
  rows: { name: string; note?: string | null; isParent: boolean }[];
}

export interface ValueRow {
  name: string;
  value: Value | null;
  layer: string | null;
  others: number;
  title: string | null;
}

export interface Key {
  path: string;
  notable: Stack[];
  own: Stack | null;
  /** With the members below, only for a key that readers find. */
  values: Page<ValueRow> | null;
  real?: string;
  blankets?: string[];
  isReadOnly?: boolean;
  isVolatile?: boolean;
}

export interface Match {
  key: string;
  name: string | null;
  value?: Value;
}

export interface Rule {
  who: string | null;
  effect: string;
  rights: string;
  reach: string;
  isInherited: boolean;
}

export interface Permissions {
  owner: string | null;
  rules: Rule[] | null;
  isProtected: boolean;
  sddl: string;
  seen: string;
  levels: { rights: number; title: string }[];
}

export interface Rights {
  rights: { title: string; isGranted: boolean; reason: string | null }[];
}

export interface ChangeRow {
  change: "added" | "changed" | "removed";
  key: string;
  name: string | null;
  old?: Value | null;
  new?: Value | null;
  title?: string | null;
}

export interface Changes {
  rows: ChangeRow[];
  added: number;
  changed: number;
  removed: number;
}

export interface Layer {
  name: string;
  title: string | null;
  precedence: number;
  enabled: boolean;
}

export interface Holdings {
  entries: Page<Entry & { key: string; name: string; isOverridden: boolean }>;
  overridden: number;
}

export interface Gpo {
  name: string;
  folder: string;
  time: string | null;
}

export interface Import {
  imported: { format: string; size: string; layer: string; precedence: number; isNew: boolean };
  changes: Changes | null;
  leftOut?: string[];
}

export interface Category {
  id: string;
  title: string;
  parent: string | null;
  count: number;
}

export interface PolicyHead {
  id: string;
  title: string;
  class: "machine" | "user" | "both";
  path: { id: string; title: string }[];
}

export interface Setting {
  id: string;
  title: string;
  state: string;
  users: string | null;
  layers: string[];
  options: [string, string][];
}

export interface InForce {
  settings: Setting[];
  other: Page<{ key: string; name: string; data: string; layer: string }>;
}

export type Field = boolean | string | [string, string][];

export interface Control {
  kind: "box" | "number" | "text" | "choice" | "lines" | "pairs";
  id: string;
  label: string;
  takes: string;
  choices: string[];
  isRequired: boolean;
  initial: Field | null;
}

export interface StoredSetting extends Setting {
  fields: Record<string, Field>;
}

export interface Policy extends PolicyHead {
  explanation: string;
  supportedOn: string | null;
  appliers: string[];
  places: [string, string | null][];
  form: (Control | { kind: "caption"; label: string })[];
  stored: StoredSetting[];
}

export interface Finding {
  setting: string;
  state: string;
  isFault: boolean;
  reason: string | null;
  file: string | null;
  layer: string | null;
  source: { key: string; name: string | null } | null;
}

export interface Outcome {
  applier: string;
  findings: Finding[];
  files: { file: string; diff: string }[];
  failure: string | null;
  isRepairable: boolean;
}

export interface Compliance {
  into: string | null;
  outcomes: Outcome[];
  idle: string[];
}

export interface Effects {
  effects: { applier: string; finding: Finding; isKnown: boolean; isOutranked: boolean }[];
}

export interface RecordedChange {
  number: number;
  /** In Unix milliseconds. */
  time: number;
  /** `login` is who logged in, if that is another than `user`, as under sudo. */
  author: { user: string; login: string | null; program: string } | null;
  message: string | null;
  subject: string;
  size: string;
  isUndoable: boolean;
}

export interface Timeline {
  rows: (RecordedChange & { isUnconfirmed: boolean })[];
  hasMore: boolean;
}

export interface Edit {
  key: string;
  name: string | null;
  /** Permissions belong to no layer. */
  layer: string | null;
  old: Content | null;
  new: Content | null;
}

export interface Machine {
  group: string;
  machine: string;
  layer: string | null;
  version: number | null;
  state: string;
  reason: string | null;
  signature: "signed" | "unsigned" | "unchecked" | "bad";
  reported: string | null;
}

export interface Rollout {
  group: string;
  layer: string;
  /** How it stands, in words. */
  text: string;
  ending: string | null;
}
