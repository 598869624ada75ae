// A tab follows one session for good, also through a reload. A new scan opens a new tab.

const PLUG_IN_WITHIN_MS = 15 * 60 * 1000; // a car that comes later is somebody else's
const key = (name) => `${location.pathname}/${name}`;

if (!sessionStorage.getItem(key("opened"))) sessionStorage.setItem(key("opened"), Date.now());

export const ticket = () => sessionStorage.getItem(key("ticket"));
export const follow = (value) => ticket() ?? sessionStorage.setItem(key("ticket"), value);
export const hasWaitedTooLong = () => !ticket() && Date.now() - sessionStorage.getItem(key("opened")) > PLUG_IN_WITHIN_MS;
