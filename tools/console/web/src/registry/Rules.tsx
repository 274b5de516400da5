// SPDX-License-Identifier: GPL-2.0 OR MIT
import { Button } from "react-aria-components";
import { Tag, Warnings } from "../parts/States";
import { Table } from "../parts/Table";
import type { Permissions } from "../replies";
import { visible } from "../words";

export function Rules({
  permissions,
  onRemove,
}: {
  permissions: Permissions;
  onRemove?: (position: number) => void;
}) {
  const { owner, rules, isProtected } = permissions;
  const numbered = rules?.map((rule, at) => ({ ...rule, number: at + 1 }));
  return (
    <>
      <p>
        The owner is <strong>{visible(owner ?? "nobody")}</strong>. The first rule that names a right decides
        it.
        {isProtected && " This key inherits no rules."}
      </p>
      {!numbered && <Warnings lines={["this key has no list of rules, so everybody can do everything"]} />}
      {numbered && (
        <Table
          label="Rules"
          kind="rules"
          columns={["No.", "Who", "Rights", "Applies to", ...(onRemove ? ["Change"] : [])]}
        >
          {numbered.map((rule) => (
            <tr key={rule.number}>
              <td className="dim">{rule.number}</td>
              <th scope="row">{visible(rule.who ?? "unknown")}</th>
              <td>
                <Tag tone={rule.effect === "Allow" ? "good" : "bad"}>{visible(rule.effect)}</Tag>{" "}
                {rule.rights}
              </td>
              <td>
                {rule.reach}
                {rule.isInherited && <small>inherited</small>}
              </td>
              {onRemove && (
                <td className="small">
                  <Button aria-label={`Remove rule ${rule.number}`} onPress={() => onRemove(rule.number - 1)}>
                    Remove
                  </Button>
                </td>
              )}
            </tr>
          ))}
        </Table>
      )}
    </>
  );
}
