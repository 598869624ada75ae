// Times are the site's, wherever the browser is.

export function formats(timeZone, currency, now) {
  const dates = (options) => {
    const format = new Intl.DateTimeFormat("en-GB", { timeZone, ...options });
    return (at) => format.format(new Date(at));
  };
  const time = dates({ hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
  const day = dates({ weekday: "short", day: "numeric", month: "short" });
  const iso = new Intl.DateTimeFormat("sv", { timeZone });
  const date = (at) => Date.parse(iso.format(new Date(at)));
  return {
    time,
    day,
    daysAhead: (at) => Math.round((date(at) - date(now)) / 864e5),
    dayAhead: (days) => new Date(date(now) + days * 864e5).toLocaleDateString("en-GB", { timeZone: "UTC", weekday: "long" }),
    when: (at) => (day(at) === day(now) ? time(at) : `${day(at)} ${time(at)}`),
    money: new Intl.NumberFormat("en", { style: "currency", currency }).format,
    rate: new Intl.NumberFormat("en", { style: "currency", currency, maximumFractionDigits: 4 }).format,
  };
}

export const number = (value, digits = 1) => value.toLocaleString("en", { maximumFractionDigits: digits });
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
