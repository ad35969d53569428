// Encrypting the store, erasing people, and handing somebody their own data.
import { ask } from "./dialog.js";
import { $, download, element, fill, row, when, write } from "./dom.js";
import { call, say } from "./server.js";

const counted = (count, one, many) => `${count} ${count === 1 ? one : many}`;

/** `names` is a list, or "all". */
async function eraseWithReceipt(names, question, withdrew = false) {
  const warnings = await call("users/erase/warnings", { names });
  if (!warnings || !(await ask([question, ...warnings, "This cannot be undone."].join(" "), "Erase"))) return;
  const copies = await call("users/copies", { names });
  if (!copies) return;
  const listed = copies.slice(0, 4).join(", ") + (copies.length > 4 ? ` and ${copies.length - 4} more` : "");
  const alsoCopies = copies.length > 0 &&
    Boolean(await ask(`Outside the store, streamid wrote ${listed}. Delete those too?`, "Delete them", { dismiss: "Keep them" }));
  showReceipt(await call("users/erase", { names, delete_copies: alsoCopies, withdrew }));
}

function showReceipt(receipt) {
  if (!receipt) return;
  const erased = `${counted(receipt.people, "person", "people")} and ${counted(receipt.sittings, "sitting", "sittings")} erased`;
  const left = receipt.left.length ? ` Their data is still in ${receipt.left.join(", ")}.` : "";
  say(`Receipt ${receipt.number}: ${erased}; ${counted(receipt.files_deleted, "other file", "other files")} deleted.${left}`, left ? "" : "done");
}

export const erase = (name, withdrew) => eraseWithReceipt([name], `Erase ${name} and all their recordings?`, withdrew);

export async function handOver(name) {
  const data = await call("users/data.zip", { name });
  download(data, "your-data.zip");
}

const REASONS = { asked: "On request", everybody: "Everybody", expired: "Time was up", sittings: "Some sittings", leftovers: "Files that were left" };

/** The receipts and the files that are left come from the store, so no notice and no reload hides them. */
export async function refreshErasures(hasAttempts) {
  const found = await call("erasures");
  if (!found) return;
  const { receipts, leftovers, has_names: hasNames } = found;
  $("erase-all").hidden = !(hasNames || hasAttempts || leftovers.length);
  $("receipt-list").hidden = !receipts.length;
  fill("receipts", receipts.reverse().map((receipt) => row(
    ...[receipt.number, when(receipt.date), REASONS[receipt.reason], receipt.people, receipt.sittings, receipt.files_deleted, receipt.files_left].map(String))));
  $("leftovers").hidden = !leftovers.length;
  write("leftover-count", `Erased data is still in ${counted(leftovers.length, "file", "files")} outside the store.`);
  fill("leftover-files", leftovers.map((path) => element("li", {}, path)));
}

export async function refreshStore() {
  const store = await call("store");
  if (store) $("plain-store").hidden = store.encrypted;
}

$("erase-all").onclick = () => eraseWithReceipt("all", "Erase everybody, the log and the desk's lists?");
$("save-receipts").onclick = async () => download(await call("receipts.csv"), "receipts.csv");
$("erase-leftovers").onclick = async () => {
  if (await ask("Delete the files that hold only erased data? This cannot be undone.", "Delete them")) showReceipt(await call("leftovers/erase", {}));
};
$("encrypt").onclick = async () => {
  const fields = ["Passphrase", "Once more"].map((label) => ({ label, type: "password" }));
  const mistake = ([first, second]) =>
    ([...first].length < 10 ? "Use ten characters or more." : first === second ? "" : "The two passphrases differ.");
  const typed = await ask("A passphrase for the store, of ten characters or more. Without it, nobody can get the store back.", "Encrypt", { fields, mistake });
  if (typed && (await call("store/encrypt", { passphrase: typed[0] }))) say("The store is encrypted.", "done");
};
