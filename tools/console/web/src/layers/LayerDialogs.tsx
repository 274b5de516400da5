// SPDX-License-Identifier: GPL-2.0 OR MIT
import { useState } from "react";
import { address, go } from "../address";
import { ChangeDialog } from "../parts/ChangeDialog";
import { CheckBox, PrecedenceBox, SideBySide, TextBox } from "../parts/Fields";
import type { Layer } from "../replies";
import { visible } from "../words";

const quoted = (name: string) => `“${visible(name)}”`;

export function NewLayerDialog() {
  const [name, setName] = useState("");
  const [precedence, setPrecedence] = useState("10");
  const [enabled, setEnabled] = useState(true);
  return (
    <ChangeDialog
      title="New layer"
      path="layer"
      request={name ? { json: { action: "create", name, precedence, enabled } } : undefined}
      lacking="Give the layer a name."
      confirm="Create"
      onDone={() => `Created the layer ${quoted(name)}.`}
    >
      <SideBySide>
        <TextBox label="Name" value={name} onChange={setName} autoFocus />
        <PrecedenceBox value={precedence} onChange={setPrecedence} />
      </SideBySide>
      <CheckBox label="Enabled" value={enabled} onChange={setEnabled} />
    </ChangeDialog>
  );
}

export function SwitchDialog({ layer }: { layer: Layer }) {
  const verb = layer.enabled ? "Disable" : "Enable";
  return (
    <ChangeDialog
      title={`${verb} the layer ${quoted(layer.name)}`}
      path="layer"
      request={{ json: { action: "switch", name: layer.name, enabled: !layer.enabled } }}
      confirm={verb}
      isSweeping
      onDone={() => `${verb}d the layer ${quoted(layer.name)}.`}
    />
  );
}

export function RankDialog({ layer }: { layer: Layer }) {
  const [precedence, setPrecedence] = useState(String(layer.precedence));
  return (
    <ChangeDialog
      title={`Re-rank the layer ${quoted(layer.name)}`}
      path="layer"
      request={{ json: { action: "rank", name: layer.name, precedence } }}
      confirm="Re-rank"
      isSweeping
      onDone={() => `The layer ${quoted(layer.name)} now has precedence ${precedence}.`}
    >
      <PrecedenceBox value={precedence} onChange={setPrecedence} autoFocus />
    </ChangeDialog>
  );
}

export function RenameDialog({ layer }: { layer: Layer }) {
  const [to, setTo] = useState("");
  return (
    <ChangeDialog
      title={`Rename the layer ${quoted(layer.name)}`}
      path="layer"
      request={to ? { json: { action: "rename", name: layer.name, to } } : undefined}
      lacking="Give the new name."
      confirm="Rename"
      onDone={() => {
        go(address("layers"));
        return `Renamed the layer ${quoted(layer.name)} to ${quoted(to)}.`;
      }}
    >
      <TextBox
        label="New name"
        value={to}
        onChange={setTo}
        help="A seal and the trusted signers stay with the old name."
        autoFocus
      />
    </ChangeDialog>
  );
}

export function DeleteDialog({ layer }: { layer: Layer }) {
  return (
    <ChangeDialog
      title={`Delete the layer ${quoted(layer.name)}`}
      path="layer"
      request={{ json: { action: "delete", name: layer.name } }}
      confirm="Delete"
      isSweeping
      isDestructive
      onDone={() => {
        go(address("layers"));
        return `Deleted the layer ${quoted(layer.name)}.`;
      }}
    />
  );
}
