// SPDX-License-Identifier: GPL-2.0 OR MIT
import { type ReactNode, useState } from "react";
import { ChangeDialog } from "../parts/ChangeDialog";
import { CheckBox, Choice, SideBySide, TextBox } from "../parts/Fields";
import { Warnings } from "../parts/States";
import type { Permissions } from "../replies";
import { get } from "../server";
import { count, visible } from "../words";
import { Rules } from "./Rules";

interface Opened {
  path: string;
  permissions: Permissions;
}

interface Reply {
  permissions: Permissions;
  keys: number;
  lost: string[];
  changes?: never;
}

interface Props extends Opened {
  title: string;
  action: { action: string; [member: string]: unknown } | undefined;
  children?: ReactNode;
}

function showRules({ permissions, keys, lost }: Reply) {
  return (
    <>
      {lost.length > 0 && (
        <Warnings lines={[`you yourself could no longer: ${lost.join(", ").toLowerCase()}`]} />
      )}
      <Rules permissions={permissions} />
      {keys > 1 && <p>It also reaches {count(keys - 1, "key")} below.</p>}
    </>
  );
}

function PermissionDialog({ path, permissions, title, action, children }: Props) {
  const [seen, setSeen] = useState(permissions.seen);
  const [recursive, setRecursive] = useState(false);
  const reread = async () => setSeen((await get<Permissions>("permissions", { key: path })).seen);
  return (
    <ChangeDialog<Reply>
      title={title}
      path="permissions"
      request={action && { json: { key: path, seen, recursive, ...action } }}
      lacking="Name a user or a group."
      confirm="Save"
      isSweeping
      effect={showRules}
      // Among other rules, the same position would be another rule.
      onConflict={action?.action === "remove" ? undefined : reread}
      onDone={({ keys }) => `Changed the permissions of ${count(keys, "key")}.`}
    >
      <p className="path">{visible(path)}</p>
      {children}
      <CheckBox label="Pass it on to the subkeys that exist now" value={recursive} onChange={setRecursive} />
    </ChangeDialog>
  );
}

function Who({ value, onChange }: { value: string; onChange: (who: string) => void }) {
  return (
    <TextBox
      id="data"
      label="User or group"
      {...{ value, onChange }}
      help="A user's name, a group's name after %, or a SID."
      suggestions={["Everyone", "Authenticated Users", "Users", "Administrators", "SYSTEM"]}
      autoFocus
    />
  );
}

export function AddRuleDialog(opened: Opened) {
  const levels = opened.permissions.levels.map((it) => [String(it.rights), it.title] as const);
  const [who, setWho] = useState("");
  const [effect, setEffect] = useState("Allow");
  const [rights, setRights] = useState(levels[0]?.[0] ?? "");
  const [inheritable, setInheritable] = useState(true);
  const action = { action: "add", who, allow: effect === "Allow", rights: Number(rights), inheritable };
  return (
    <PermissionDialog {...opened} title="Add a rule" action={who ? action : undefined}>
      <Who value={who} onChange={setWho} />
      <SideBySide>
        <Choice
          label="Kind"
          value={effect}
          onChange={setEffect}
          options={["Allow", "Deny"].map((it) => [it, it])}
        />
        <Choice label="Rights" value={rights} onChange={setRights} options={levels} />
      </SideBySide>
      <CheckBox label="New subkeys inherit it" value={inheritable} onChange={setInheritable} />
    </PermissionDialog>
  );
}

export function RemoveRuleDialog({ position, ...opened }: Opened & { position: number }) {
  return (
    <PermissionDialog
      {...opened}
      title={`Remove rule ${position + 1}`}
      action={{ action: "remove", position }}
    >
      {opened.permissions.rules?.[position]?.isInherited && (
        <p>This rule is inherited. The key will stop inheriting, and keep the other rules as its own.</p>
      )}
    </PermissionDialog>
  );
}

export function OwnerDialog(opened: Opened) {
  const [who, setWho] = useState("");
  return (
    <PermissionDialog
      {...opened}
      title="Change the owner"
      action={who ? { action: "owner", who } : undefined}
    >
      <Who value={who} onChange={setWho} />
    </PermissionDialog>
  );
}

export function SddlDialog(opened: Opened) {
  const [sddl, setSddl] = useState(opened.permissions.sddl);
  return (
    <PermissionDialog {...opened} title="Edit as SDDL" action={{ action: "replace", sddl }}>
      <TextBox id="data" label="SDDL" value={sddl} onChange={setSddl} rows={4} isCode autoFocus />
    </PermissionDialog>
  );
}
