// SPDX-License-Identifier: GPL-2.0 OR MIT

import type { ReactNode } from "react";
import type { Key } from "react-aria-components";
import { address, go, keyAddress, replace, type View } from "../address";
import { useQuery } from "../live";
import { SearchBox } from "../parts/Fields";
import { Outline, OutlineItem } from "../parts/Outline";
import { PathText } from "../parts/PathText";
import { Empty, LayerTag, Loaded, Warnings } from "../parts/States";
import { Pager, pageOf, Table } from "../parts/Table";
import type { Category, InForce, Page, PolicyHead, Setting } from "../replies";
import { visible } from "../words";
import { PolicyPanel } from "./PolicyPanel";
import { SettingText } from "./SettingText";

/** The first item of the tree. A category's ID has a colon. */
const IN_FORCE = "in force";

export function PoliciesScreen({ view }: { view: View }) {
  const { data } = useQuery<{ categories: Category[] }>("categories", {}, true);
  const inForce = useQuery<InForce>("in-force", { offset: view.otherOffset });
  const categories = data?.categories ?? [];
  const category = categories.find((it) => it.id === view.category);
  const settings = inForce.data?.settings ?? [];
  const isBrowsing = Boolean(view.search || view.category);
  return (
    <div className="columns">
      <nav className="side" aria-label="Policies">
        <SearchBox
          label="Search policies"
          value={view.search ?? ""}
          onChange={(text) => replace(address("policies", { search: text || undefined }))}
        />
        <Categories all={categories} chosen={view.search ? "" : (view.category ?? IN_FORCE)} />
      </nav>
      <div className="content">
        <div className="heading">
          <h1>
            {view.search
              ? `Search for “${visible(view.search)}”`
              : view.category
                ? visible(category?.title ?? "Category")
                : "In force"}
          </h1>
        </div>
        <Warnings lines={data?.warnings} />
        {data?.categories.length === 0 && (
          <Warnings
            lines={[
              "no templates are installed: put ADMX files into /etc/lcs/admx, and start the console again",
            ]}
          />
        )}
        {isBrowsing ? (
          <Found view={view} settings={settings} />
        ) : (
          <Loaded result={inForce}>{(found) => <Configured found={found} view={view} />}</Loaded>
        )}
      </div>
      {view.id && (
        <PolicyPanel
          key={view.id}
          id={view.id}
          inForce={settings.filter((it) => it.id === view.id)}
          closed={address("policies", { ...view, id: undefined })}
        />
      )}
    </div>
  );
}

function Categories({ all, chosen }: { all: Category[]; chosen: string }) {
  const parents = new Map(all.map((it) => [it.id, it.parent]));
  const inner = new Set(parents.values());
  const leadingThere: string[] = [];
  for (let id: string | null | undefined = chosen; id && !leadingThere.includes(id); id = parents.get(id)) {
    leadingThere.push(id);
  }
  const below = (parent: string | null, open: Set<Key>): ReactNode =>
    all
      .filter((it) => it.parent === parent)
      .map(({ id, title, count }) => (
        <OutlineItem key={id} id={id} title={title} note={String(count)} isParent={inner.has(id)}>
          {open.has(id) && below(id, open)}
        </OutlineItem>
      ));
  const choose = (id: string) => go(address("policies", { category: id === IN_FORCE ? undefined : id }));
  return (
    <Outline label="Categories" {...{ chosen, leadingThere }} onChoose={choose}>
      {(open) => (
        <>
          <OutlineItem id={IN_FORCE} title="In force" />
          {below(null, open)}
        </>
      )}
    </Outline>
  );
}

interface RowProps {
  policy: { id: string; title: string };
  note: string;
  settings: Setting[];
  view: View;
}

function PolicyRow({ policy, note, settings, view }: RowProps) {
  return (
    <tr className={policy.id === view.id ? "chosen" : undefined}>
      <th scope="row">
        <a href={address("policies", { ...view, id: policy.id })}>{visible(policy.title)}</a>
        <small>{visible(note)}</small>
      </th>
      <td>
        {settings.length ? (
          settings.map((it) => <SettingText key={it.users} setting={it} />)
        ) : (
          <span className="dim">not configured</span>
        )}
      </td>
      <td>
        {[...new Set(settings.flatMap((it) => it.layers))].map((layer) => (
          <LayerTag key={layer} name={layer} />
        ))}
      </td>
    </tr>
  );
}

const COLUMNS = ["Policy", "State", "From layer"];

function Found({ view, settings }: { view: View; settings: Setting[] }) {
  const result = useQuery<Page<PolicyHead>>(
    "policies",
    { text: view.search, category: view.category, offset: view.offset },
    true,
  );
  return (
    <Loaded result={result}>
      {(page) =>
        page.total === 0 ? (
          <Empty title="No policy matches">
            The search looks for all of its words in titles, explanations and registry paths.
          </Empty>
        ) : (
          <>
            <Pager page={page} to={(offset) => address("policies", { ...view, offset })} />
            <Table label="Policies" kind="policies" columns={COLUMNS}>
              {page.rows.map((policy) => (
                <PolicyRow
                  key={policy.id}
                  {...{ policy, view }}
                  note={policy.path.map((it) => it.title).join(" › ")}
                  settings={settings.filter((it) => it.id === policy.id)}
                />
              ))}
            </Table>
          </>
        )
      }
    </Loaded>
  );
}

function Configured({ found, view }: { found: InForce; view: View }) {
  const { other } = found;
  const page = pageOf(found.settings, view.offset);
  if (page.total + other.total === 0) {
    return (
      <Empty title="No policy is in force">Find one by its category or by searching, and configure it.</Empty>
    );
  }
  return (
    <>
      <Pager page={page} to={(offset) => address("policies", { ...view, offset })} />
      {page.total > 0 && (
        <Table label="Policies" kind="policies" columns={COLUMNS}>
          {page.rows.map((it) => (
            <PolicyRow key={`${it.id} ${it.users}`} policy={it} note={it.id} settings={[it]} view={view} />
          ))}
        </Table>
      )}
      {other.total > 0 && (
        <>
          <h2>Settings that no template names</h2>
          <Pager page={other} to={(otherOffset) => address("policies", { ...view, otherOffset })} />
          <Table label="Other settings" kind="policies" columns={["Value", "Data", "From layer"]}>
            {other.rows.map(({ key, name, data, layer }) => (
              <tr key={JSON.stringify([key, name])}>
                <th scope="row">
                  <a href={keyAddress(key)}>{visible(name)}</a>
                  <small>
                    <PathText path={key} />
                  </small>
                </th>
                <td>
                  <code>{visible(data)}</code>
                </td>
                <td>
                  <LayerTag name={layer} />
                </td>
              </tr>
            ))}
          </Table>
        </>
      )}
    </>
  );
}
