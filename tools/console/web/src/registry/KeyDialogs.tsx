// SPDX-License-Identifier: GPL-2.0 OR MIT
import { useState } from "react";
import { Button } from "react-aria-components";
import { go, keyAddress } from "../address";
import { ChangeDialog } from "../parts/ChangeDialog";
import { openDialog } from "../parts/Dialogs";
import { Choice, LayerChoice, SideBySide, TextBox } from "../parts/Fields";
import type { RankedEntry, Stack } from "../replies";
import { lastName, lineage, visible } from "../words";

export function NewKeyDialog({ parent }: { parent: string }) {
  const [name, setName] = useState("");
  const [layer, setLayer] = useState("base");
  const key = `${parent}\\${name}`;
  return (
    <ChangeDialog
      title="New key"
      path="key"
      request={name ? { json: { action: "create", key, layer } } : undefined}
      lacking="Give the key a name."
      confirm="Create"
      onDone={() => {
        go(keyAddress(key));
        return `Created ${visible(key)}.`;
      }}
    >
      <p className="path">{visible(parent)}</p>
      <SideBySide>
        <TextBox label="Name" value={name} onChange={setName} autoFocus />
        <LayerChoice value={layer} onChange={setLayer} />
      </SideBySide>
    </ChangeDialog>
  );
}

export function DeleteKeyDialog({ path, own }: { path: string; own: Stack | null }) {
  const [layer, setLayer] = useState(own?.entries.find((it) => it.reason === "wins")?.layer ?? "base");
  const [action, setAction] = useState("delete");
  const isHiding = action === "hide";
  return (
    <ChangeDialog
      title={`Delete the key ${visible(lastName(path))}`}
      path="key"
      request={{ json: { action, key: path, layer } }}
      confirm={isHiding ? "Hide" : "Delete"}
      isSweeping
      isDestructive
      onDone={() => {
        go(keyAddress(lineage(path).at(-2) ?? path));
        return `${isHiding ? "Hid" : "Deleted"} ${visible(path)} in the layer “${visible(layer)}”.`;
      }}
    >
      <p className="path">{visible(path)}</p>
      <SideBySide>
        <Choice
          label="How"
          value={action}
          onChange={setAction}
          options={[
            ["delete", "Remove what the layer has there"],
            ["hide", "Hide it, whatever lower layers have"],
          ]}
        />
        <LayerChoice value={layer} onChange={setLayer} />
      </SideBySide>
    </ChangeDialog>
  );
}

export function UnhideButton({ path, entry }: { path: string; entry: RankedEntry }) {
  const [key, layer] = [entry.deletes ?? path, entry.layer];
  const [action, does] = entry.isDeletion ? ["Stop deleting", "deletes"] : ["Stop hiding", "hides"];
  const dialog = (
    <ChangeDialog
      title={`${action} ${visible(lastName(key))}`}
      path="key"
      request={{ json: { action: "unhide", key, layer } }}
      confirm={action}
      isSweeping
      onDone={() => `The layer “${visible(layer)}” no longer ${does} ${visible(key)}.`}
    />
  );
  return <Button onPress={() => openDialog(dialog)}>{action}</Button>;
}
