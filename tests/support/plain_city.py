"""The city's equations in plain numpy, sharing no code with the package, solved by small steps."""

import numpy as np
from scipy import integrate, stats


def abilities(sd, count):
    if sd == 0:
        return np.ones(count)
    law = stats.lognorm(s=sd, scale=np.exp(-(sd**2) / 2))
    edges = law.ppf(np.linspace(0, 1, count + 1))
    return np.array(
        [
            count * integrate.quad(lambda x: x * law.pdf(x), *edges[k : k + 2])[0]
            for k in range(count)
        ]
    )


class PlainCity:
    def __init__(self, town, times=None):
        study, zones = town.study, town.zones
        self.skills, self.firms, self.builders = (
            study["skills"],
            study["firms"],
            study["developers"],
        )
        self.eps, self.km, self.area = (
            study["households"]["dispersion"],
            town.km,
            zones.area_km2.values,
        )
        self.levels = [
            abilities(skill["ability_sd"], study["households"]["ability_points"])
            for skill in self.skills.values()
        ]
        self.times = dict(times or town.times)
        self.R, self.J, self.w = (
            np.array([zones[f"{name}_{skill}"] for skill in self.skills])
            for name in ("residents", "jobs", "wage")
        )
        self.Q = zones.rent.values
        self._calibrate()

    def flows(self, B, w, Qr):
        """People by (skill, ability, home, work), and welfare by skill."""
        people, welfare = [], []
        for e, skill in enumerate(self.skills.values()):
            c = (
                sum(
                    np.exp(taste["constant"]) * self.times[mode] ** -taste["elasticity"]
                    for mode, taste in skill["modes"].items()
                )
                ** skill["commute_elasticity"]
            )
            left = self.levels[e][:, None, None] * w[e] - skill["subsistence"] * Qr[:, None]
            v = (B[e] * Qr ** -skill["housing_share"])[:, None] * self.T[e] * c ** (1 / self.eps)
            powered = (v * np.maximum(left, 0)) ** self.eps
            total = powered.sum(axis=(1, 2), keepdims=True)
            people.append(powered / total * self.R[e].sum() / len(total))
            welfare.append(np.mean(total ** (1 / self.eps)))
        return np.array(people), np.array(welfare)

    def _totals(self, people, w, Qr):
        units = people * np.array(self.levels)[:, :, None, None]
        income = (units * w[:, None, None, :]).sum(axis=(1, 3))
        floor = sum(
            s["housing_share"] * income[e] / Qr
            + (1 - s["housing_share"]) * s["subsistence"] * people[e].sum(axis=(0, 2))
            for e, s in enumerate(self.skills.values())
        )
        return units.sum(axis=(1, 2)), income.sum(axis=0), floor

    def _around(self, x, decay):
        return np.exp(-decay * self.km) @ (x / self.area)

    def _spillovers(self, H, W):
        of_firms, skills = self.firms["productivity_spillover"], self.skills.values()
        of_homes = [skill["amenity_spillover"] for skill in skills]
        return (
            self._around(H, of_firms["decay"]) ** of_firms["strength"],
            np.array(
                [self._around(H, self.firms["bias_decay"]) ** s["bias_spillover"] for s in skills]
            ),
            np.array([self._around(W, s["decay"]) ** s["strength"] for s in of_homes]),
        )

    def _calibrate(self):
        self.B, self.T = np.ones((2, *self.R.shape))
        for _ in range(600):
            people = self.flows(self.B, self.w, self.Q)[0]
            self.B *= (self.R / people.sum(axis=(1, 3))) ** (0.5 / self.eps)
            self.T *= (self.J / people.sum(axis=(1, 2))) ** (0.5 / self.eps)
        L, W, self.Fr = self._totals(people, self.w, self.Q)
        nu, alpha = self.firms["span_of_control"], self.firms["floor_share"]
        rho = 1 - 1 / self.firms["substitution"]
        Y = (self.w * L).sum(axis=0) / (nu * (1 - alpha))
        s = self.w * L ** (1 - rho)
        s /= s.sum(axis=0)
        self.H = (s * L**rho).sum(axis=0) ** (1 / rho)
        self.Fm, self.n = nu * alpha * Y / self.Q, self.J.sum(axis=0) / 16.1
        A = Y / (self.n ** (1 - nu) * (self.H ** (1 - alpha) * self.Fm**alpha) ** nu)
        on_firms, on_skills, on_homes = self._spillovers(self.H, W)
        self.productivity, self.s, self.amenity = A / on_firms, s / on_skills, self.B / on_homes
        self.D = self.n / (Y / self.n) ** self.firms["dispersion"]
        self.land = (self.Fr + self.Fm) / self.Q ** self.builders["supply_elasticity"]
        self.C = np.array([self.Fr, self.Fm])

    def solve(self, market, step=0.05):
        nu, alpha = self.firms["span_of_control"], self.firms["floor_share"]
        rho, mu = 1 - 1 / self.firms["substitution"], self.builders["supply_elasticity"]
        B, w, Q, n, H = self.B, self.w, np.array([self.Q, self.Q]), self.n, self.H
        for _ in range(40_000):
            people, welfare = self.flows(B, w, Q[0])
            L, W, Fr = self._totals(people, w, Q[0])
            on_firms, on_skills, on_homes = self._spillovers(H, W)
            s = self.s * on_skills / (self.s * on_skills).sum(axis=0)
            H = (s * L**rho).sum(axis=0) ** (1 / rho)
            scale = self.productivity * on_firms * n ** (1 - nu) * H ** (nu * (1 - alpha))
            Fm = (nu * alpha * scale / Q[1]) ** (1 / (1 - nu * alpha))
            Y = scale * Fm ** (nu * alpha)
            if market == "pooled":
                tight = (Fr + Fm) / (self.land * Q**mu)
            elif market == "fixed":
                tight = np.array([Fr / self.Fr, Fm / self.Fm])
            else:
                g = self.C * Q ** ((1 + mu) * self.builders["dispersion"])
                tight = np.array([Fr, Fm]) / (self.land * g / g.sum(axis=0) * Q**mu)
            sites = self.D * (Y / n) ** self.firms["dispersion"]
            gaps = (
                self.amenity * on_homes / B,
                nu * (1 - alpha) * Y * s * (L / H) ** rho / L / w,
                tight,
                sites / sites.sum() * self.n.sum() / n,
            )
            if max(np.abs(np.log(gap)).max() for gap in gaps) < 1e-9:
                return {"people": people, "welfare": welfare, "wage": w, "rent": Q, "firms": n}
            B, w, Q, n = (x * gap**step for x, gap in zip((B, w, Q, n), gaps, strict=True))
        raise AssertionError("the plain iteration did not converge")
