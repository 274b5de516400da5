// SPDX-License-Identifier: GPL-2.0 OR MIT
import { Tag } from "../parts/States";
import type { Setting } from "../replies";
import { visible } from "../words";

/** A policy's state, for whom it is, and its options. */
export function SettingText({ setting }: { setting: Setting }) {
  const { state, users, options } = setting;
  return (
    <div>
      <Tag tone={state === "enabled" ? "good" : state === "partial" ? "warn" : "plain"}>{state}</Tag>
      {users && ` for ${visible(users)}`}
      {options.length > 0 && (
        <small className="lines">
          {options.map(([label, answer]) => visible(`${label}: ${answer}`)).join("\n")}
        </small>
      )}
    </div>
  );
}
