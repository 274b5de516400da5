// SPDX-License-Identifier: GPL-2.0 OR MIT
import { useEffect } from "react";
import { Button } from "react-aria-components";
import { address, keyAddress, replace, type View } from "../address";
import { ExportDialog } from "../layers/ExportDialog";
import { useQuery } from "../live";
import { openDialog } from "../parts/Dialogs";
import { SearchBox } from "../parts/Fields";
import { StackView } from "../parts/StackView";
import { Empty, LayerTag, Loaded, Tag, Warnings } from "../parts/States";
import { Pager, Table } from "../parts/Table";
import type { Key, Page, RankedEntry, ValueRow } from "../replies";
import { lastName, valueName, visible } from "../words";
import { DeleteKeyDialog, NewKeyDialog, UnhideButton } from "./KeyDialogs";
import { PermissionsView } from "./PermissionsView";
import { ValueDialog } from "./ValueDialog";

export function KeyView({ path, view }: { path: string; view: View }) {
  const result = useQuery<Key>("key", { key: path, filter: view.filter, offset: view.offset });
  const key = result.data;
  // The tree knows a key by its stored spelling, not as HKLM or in another case.
  const spelled = key?.real?.toLowerCase() === key?.path.toLowerCase() ? key?.real : key?.path;
  useEffect(() => {
    if (spelled && spelled !== path) {
      replace(address("registry", { ...view, key: spelled }));
    }
  });
  const tab = (title: string, tab?: string) => (
    <a href={address("registry", { key: path, tab })} aria-current={view.tab === tab ? "page" : undefined}>
      {title}
    </a>
  );
  return (
    <>
      <div className="heading">
        <h1>{visible(lastName(path))}</h1>
        {key?.isReadOnly && <Tag tone="warn">read-only for you</Tag>}
        {key?.isVolatile && <Tag>gone after a reboot</Tag>}
        {key?.values && (
          <div className="actions">
            <Button className="primary" onPress={() => openDialog(<ValueDialog path={path} />)}>
              New value
            </Button>
            <Button onPress={() => openDialog(<NewKeyDialog parent={path} />)}>New key</Button>
            <Button onPress={() => openDialog(<ExportDialog path={path} />)}>Export</Button>
            {path.includes("\\") && (
              <Button onPress={() => openDialog(<DeleteKeyDialog path={path} own={key.own} />)}>
                Delete key
              </Button>
            )}
          </div>
        )}
      </div>
      <nav className="tabs" aria-label="Parts of the key">
        {tab("Values")}
        {tab("Permissions", "permissions")}
      </nav>
      {view.tab === "permissions" ? (
        <PermissionsView path={path} user={view.user} />
      ) : (
        <Loaded result={result}>{(key) => <Contents found={key} view={{ ...view, key: path }} />}</Loaded>
      )}
    </>
  );
}

function Contents({ found, view }: { found: Key; view: View }) {
  const unhide = (entry: RankedEntry) =>
    entry.kind === "hidden" && <UnhideButton path={found.path} entry={entry} />;
  const blankets = found.blankets?.map(
    (layer) => `the layer "${layer}" deletes all values of lower layers here`,
  );
  const { values, real } = found;
  return (
    <>
      {found.notable.map((stack) => (
        <StackView
          key={stack.headline}
          stack={stack}
          actions={stack.headline === found.own?.headline ? unhide : undefined}
        />
      ))}
      {real && real.toLowerCase() !== found.path.toLowerCase() && (
        <p>
          This path leads to <a href={keyAddress(real)}>{visible(real)}</a>.
        </p>
      )}
      <Warnings lines={blankets} />
      {values && (values.total > 10 || view.filter !== undefined) && (
        <SearchBox
          label="Filter by name"
          value={view.filter ?? ""}
          onChange={(filter) => replace(address("registry", { ...view, filter, offset: undefined }))}
        />
      )}
      {values && <Values page={values} view={view} />}
    </>
  );
}

function Values({ page, view }: { page: Page<ValueRow>; view: View }) {
  if (page.total === 0) {
    return view.filter ? (
      <Empty title="No value has such a name" />
    ) : (
      <Empty title="This key has no values">
        Choose a key in the tree, search the registry, or add a value.
      </Empty>
    );
  }
  return (
    <>
      <Pager page={page} to={(offset) => address("registry", { ...view, offset })} />
      <Table label="Values" kind="values" columns={["Name", "Data", "Type", "From layer"]}>
        {page.rows.map(({ name, value, layer, others, title }) => (
          <tr key={name} className={name === view.name ? "chosen" : undefined}>
            <th scope="row">
              <a href={address("registry", { ...view, name })}>{valueName(name)}</a>
              {title && <small>{visible(title)}</small>}
            </th>
            <td>
              {value ? <code>{visible(value.data)}</code> : <i>{layer ? "deleted" : "not in force"}</i>}
            </td>
            <td className="dim">{value?.type}</td>
            <td>
              {layer && <LayerTag name={layer} />}
              {layer && others > 0 && <small>over {others} more</small>}
            </td>
          </tr>
        ))}
      </Table>
    </>
  );
}
