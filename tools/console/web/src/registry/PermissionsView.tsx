// SPDX-License-Identifier: GPL-2.0 OR MIT
import { Button } from "react-aria-components";
import { address, go } from "../address";
import { useQuery } from "../live";
import { openDialog } from "../parts/Dialogs";
import { SearchBox } from "../parts/Fields";
import { Loaded, Tag } from "../parts/States";
import { Table } from "../parts/Table";
import type { Permissions, Rights } from "../replies";
import { visible } from "../words";
import { AddRuleDialog, OwnerDialog, RemoveRuleDialog, SddlDialog } from "./PermissionDialogs";
import { Rules } from "./Rules";

export function PermissionsView({ path, user }: { path: string; user?: string }) {
  const result = useQuery<Permissions>("permissions", { key: path });
  return (
    <Loaded result={result}>
      {(permissions) => {
        const opened = { path, permissions };
        return (
          <>
            <Rules
              permissions={permissions}
              onRemove={(position) => openDialog(<RemoveRuleDialog {...opened} position={position} />)}
            />
            <div className="actions">
              <Button onPress={() => openDialog(<AddRuleDialog {...opened} />)}>Add a rule</Button>
              <Button onPress={() => openDialog(<OwnerDialog {...opened} />)}>Change the owner</Button>
              <Button onPress={() => openDialog(<SddlDialog {...opened} />)}>Edit as SDDL</Button>
            </div>
            <AccessCheck path={path} user={user} />
          </>
        );
      }}
    </Loaded>
  );
}

function AccessCheck({ path, user }: { path: string; user?: string }) {
  const result = useQuery<Rights>("access", { key: path, user });
  return (
    <>
      <div className="heading">
        <h2>What {user ? visible(user) : "you"} can do here</h2>
        <SearchBox
          label="Check another user"
          value={user ?? ""}
          onSubmit={(user) =>
            go(address("registry", { key: path, tab: "permissions", user: user || undefined }))
          }
        />
      </div>
      <Loaded result={result}>
        {({ rights }) => (
          <Table label="Rights" kind="rights" columns={["Right", "Answer", "Why"]}>
            {rights.map(({ title, isGranted, reason }) => (
              <tr key={title}>
                <th scope="row">{title}</th>
                <td>{isGranted ? <Tag tone="good">allowed</Tag> : <Tag tone="bad">denied</Tag>}</td>
                <td className="dim">{visible(reason ?? "").replace("ACE", "rule")}</td>
              </tr>
            ))}
          </Table>
        )}
      </Loaded>
    </>
  );
}
