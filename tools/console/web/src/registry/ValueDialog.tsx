// SPDX-License-Identifier: GPL-2.0 OR MIT
// The editor for every type, and the removal of a layer's entry.

import { useState } from "react";
import { go, keyAddress } from "../address";
import { ChangeDialog } from "../parts/ChangeDialog";
import { CheckBox, Choice, LayerChoice, SideBySide, TextBox } from "../parts/Fields";
import { StackView } from "../parts/StackView";
import type { Draft, Stack, ValueStack } from "../replies";
import { get } from "../server";
import { valueName, visible } from "../words";

const NUMBER = "In decimal, or in hex after 0x.";
const BYTES = "Two hex digits for each byte, as in 00 ff.";
const TYPES: Partial<Record<string, { title: string; help?: string; rows?: number }>> = {
  sz: { title: "Text" },
  "expand-sz": { title: "Text with %variables%" },
  "multi-sz": { title: "List of texts", help: "One on each line.", rows: 5 },
  dword: { title: "32-bit number", help: NUMBER },
  qword: { title: "64-bit number", help: NUMBER },
  "dword-be": { title: "32-bit number, big-endian", help: NUMBER },
  binary: { title: "Bytes", help: BYTES, rows: 4 },
  link: { title: "Path of a link" },
  none: { title: "No type", help: BYTES, rows: 2 },
};
/** In the list of types, these stand for a tombstone, and for a type that has only a number. */
const [MASK, OTHER] = ["mask", "other"];

interface Reply {
  stack?: Stack | null;
  changes?: never;
}

interface Opened {
  path: string;
  name?: string;
  stack?: ValueStack;
  layer?: string;
}

const showStack = ({ stack }: Reply) => stack && <StackView stack={stack} />;
const entryOf = (stack: Stack | undefined, layer: string) =>
  stack?.entries.find((entry) => entry.layer === layer && entry.kind !== "blanket");

/** The layer's entry as the person last saw it. The server writes only over that. */
function useSeen(key: string, name: string, layer: string, stack?: Stack) {
  const [known, setKnown] = useState({ name, stack });
  return {
    seen: entryOf(known.name === name ? known.stack : undefined, layer)?.sequence ?? null,
    onConflict: async () => setKnown({ name, stack: await get<Stack>("value", { key, name }) }),
  };
}

export function ValueDialog(opened: Opened) {
  const { path, stack } = opened;
  const [name, setName] = useState(opened.name ?? "");
  const [layer, setLayer] = useState(opened.layer ?? "base");
  const own = opened.layer === undefined ? undefined : entryOf(stack, opened.layer);
  const first: Draft = own?.draft ?? stack?.draft ?? { type: "sz", text: "", isHex: false };
  const [choice, setChoice] = useState(
    own?.kind === "tombstone" ? MASK : TYPES[first.type] ? first.type : OTHER,
  );
  const [number, setNumber] = useState(TYPES[first.type] ? "" : first.type);
  const [text, setText] = useState(first.text);
  const [wantsLines, setLines] = useState(first.text.includes("\n"));
  const { seen, onConflict } = useSeen(path, name, layer, stack);

  const type = choice === OTHER ? number : choice;
  // Data that no text field could hold exactly stays in hex, for as long as its type stays.
  const isHex = choice === OTHER || (first.isHex && type === first.type);
  const editor = isHex ? { help: BYTES, rows: 4 } : TYPES[type];
  const isText = !isHex && (type === "sz" || type === "expand-sz");
  const action = choice === MASK ? { action: "mask" } : { action: "set", draft: { type, text, isHex } };
  const types = Object.entries(TYPES).map(([type, it]) => [type, `${it?.title} (${type})`] as const);
  const isNew = opened.name === undefined;
  return (
    <ChangeDialog<Reply>
      title={isNew ? "New value" : `Edit ${valueName(name)}`}
      path="value"
      request={{ json: { key: path, name, layer, seen, ...action } }}
      confirm="Save"
      effect={showStack}
      onConflict={onConflict}
      onDone={() => {
        if (isNew) {
          go(keyAddress(path, name));
        }
        return `Saved ${valueName(name)} in the layer “${visible(layer)}”.`;
      }}
    >
      <p className="path">{visible(path)}</p>
      {isNew && (
        <TextBox
          label="Name"
          value={name}
          onChange={setName}
          help="Empty for the key's default value."
          autoFocus
        />
      )}
      <SideBySide>
        <Choice
          label="Type"
          value={choice}
          onChange={setChoice}
          options={[
            ...types,
            [OTHER, "Another type, by its number"],
            [MASK, "Deleted, whatever lower layers say"],
          ]}
        />
        <LayerChoice value={layer} onChange={setLayer} />
      </SideBySide>
      {choice === OTHER && <TextBox label="Number of the type" value={number} onChange={setNumber} />}
      {choice !== MASK && (
        <TextBox
          id="data"
          label="Data"
          value={text}
          onChange={setText}
          help={editor?.help}
          rows={editor?.rows ?? (text.includes("\n") || (isText && wantsLines) ? 5 : undefined)}
          isCode
          autoFocus={!isNew}
        />
      )}
      {isText && !text.includes("\n") && (
        <CheckBox label="Several lines" value={wantsLines} onChange={setLines} />
      )}
    </ChangeDialog>
  );
}

export function RemoveDialog({ path, name, stack, layer }: Required<Opened>) {
  const { seen, onConflict } = useSeen(path, name, layer, stack);
  return (
    <ChangeDialog<Reply>
      title={`Remove ${valueName(name)} from “${visible(layer)}”`}
      path="value"
      request={{ json: { key: path, name, layer, seen, action: "unset" } }}
      confirm="Remove"
      isDestructive
      effect={showStack}
      onConflict={onConflict}
      onDone={() => `Removed ${valueName(name)} from the layer “${visible(layer)}”.`}
    />
  );
}
