// SPDX-License-Identifier: GPL-2.0 OR MIT
// A policy's form, as its ADML lays it out.

import { useState } from "react";
import { ChangeDialog } from "../parts/ChangeDialog";
import { Choice, layerOptions, PrecedenceBox, SideBySide, TextBox, useLayers } from "../parts/Fields";
import type { Field, Policy, StoredSetting } from "../replies";
import { get } from "../server";
import { visible } from "../words";
import { OptionControl } from "./OptionControl";

const STATES = [
  ["enabled", "Enabled"],
  ["disabled", "Disabled"],
  ["unset", "Not configured"],
] as const;

export function PolicyDialog({ policy, stored }: { policy: Policy; stored?: StoredSetting }) {
  const layers = useLayers();
  const [state, setState] = useState(stored?.state === "disabled" ? "disabled" : "enabled");
  const [fields, setFields] = useState(new Map<string, Field>(Object.entries(stored?.fields ?? {})));
  const [picked, setPicked] = useState(stored?.layers[0]);
  const [newLayer, setNewLayer] = useState("");
  const [rank, setRank] = useState("10");
  const [users, setUsers] = useState(stored?.users ?? "");
  const [seen, setSeen] = useState(policy.stored);

  // The empty choice stands for a new layer.
  const chosen = picked ?? layers.find((it) => it.enabled && it.name !== "base")?.name ?? "";
  const [layer, precedence] = chosen ? [chosen, ""] : [newLayer, rank];
  const json = { id: policy.id, state, fields: Object.fromEntries(fields), layer, precedence, users, seen };
  const rows = policy.form.map((row, position) => ({ row, position }));
  return (
    <ChangeDialog
      title={visible(policy.title)}
      path="policy"
      request={layer ? { json } : undefined}
      lacking="Give the new layer a name."
      confirm="Save"
      onConflict={async () => setSeen((await get<Policy>("policy", { id: policy.id })).stored)}
      onDone={() => `Saved “${visible(policy.title)}” in the layer “${visible(layer)}”.`}
    >
      <fieldset className="states">
        <legend>State</legend>
        {STATES.map(([value, title]) => (
          <label key={value} className="check">
            <input type="radio" name="state" checked={state === value} onChange={() => setState(value)} />
            {title}
          </label>
        ))}
      </fieldset>
      {state === "enabled" &&
        rows.map(({ row, position }) =>
          row.kind === "caption" ? (
            <p key={position}>{visible(row.label)}</p>
          ) : (
            <OptionControl
              key={position}
              control={row}
              value={fields.get(row.id) ?? row.initial}
              onChange={(value) => setFields(new Map(fields).set(row.id, value))}
            />
          ),
        )}
      <SideBySide>
        <Choice
          label="Layer"
          value={chosen}
          onChange={setPicked}
          options={[...layerOptions(layers, chosen), ["", "A new layer"]]}
        />
        {policy.class !== "machine" && (
          <TextBox
            id="users"
            label="For users"
            value={users}
            onChange={setUsers}
            help={`Such as alice,%staff. Empty for ${policy.class === "user" ? "all" : "the machine"}.`}
          />
        )}
      </SideBySide>
      {!chosen && (
        <SideBySide>
          <TextBox label="Name of the new layer" value={newLayer} onChange={setNewLayer} />
          <PrecedenceBox value={rank} onChange={setRank} />
        </SideBySide>
      )}
    </ChangeDialog>
  );
}
