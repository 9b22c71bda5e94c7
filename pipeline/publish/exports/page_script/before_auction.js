// The two hooks that each auction passes. Whatever fails in them, it goes on, and only once.
import { changingGroups, chooseArm } from "./arm.js";
import { isAnyRunning, setArm } from "./auctions.js";
import { loadFile } from "./file.js";
import { auctionHooks, giveFloors, mendBids, missedHook, restoreFloors } from "./floors_module.js";
import { keepsPage } from "./format.js";
import { guarded, settings, warn } from "./page.js";
import { readPageFile } from "./page_floors.js";
import { askForPermit, heedAnswer } from "./reports.js";

let firstWait, isWaitOver;

export const prepare = () =>
  loadFile()
    .then(() => changingGroups().length && readPageFile()?.done)
    .catch(warn);

// All of a page's auctions together wait no longer than the delay.
const waitForFloors = guarded(() => {
  const prepared = prepare();
  firstWait ||= Promise.race([prepared, new Promise((done) => setTimeout(done, settings.delay))]).then(() => (isWaitOver = true));
  return !isWaitOver && firstWait;
});

function giveUp(error, request) {
  warn(error);
  setArm(undefined);
  guarded(restoreFloors)(request);
}

function applyArm(request) {
  const draw = chooseArm(request.adUnits, isAnyRunning());
  if (draw && !keepsPage(draw.group)) giveFloors(draw, request);
  else restoreFloors(request);
  setArm(draw);
}

export function beforeFloors(next, request) {
  const hooksAtStart = guarded(auctionHooks)() || [];
  let hasLeft;
  const leave = () => {
    hasLeft = true;
    next.call(this, request);
  };
  const go = () => {
    try {
      applyArm(request);
      const floorsHook = missedHook(hooksAtStart);
      if (floorsHook) return floorsHook.call(this, leave, request);
    } catch (error) {
      // What is thrown further on is not ours to hide.
      if (hasLeft) throw error;
      giveUp(error, request);
    }
    leave();
  };
  const wait = waitForFloors();
  if (wait) wait.then(go);
  else go();
}

export function afterFloors(next, request) {
  guarded(mendBids)(request);
  guarded(askForPermit)();
  next.call(this, request);
  heedAnswer();
}
