"""A small coupled array's far field, by NumPy alone, and recreations of the solvers' files of it.

The elements lie in the solver's x-y plane, along +y, and face +z. They are polarised along x.
"""

from dataclasses import dataclass, field

import numpy as np

CARRIER_HZ = 3.5e9
WAVELENGTH_M = 299_792_458 / CARRIER_HZ
LINE = {"kind": "ula", "elements": 4, "spacing_wavelengths": 0.5}
KEYS = {"response_forward": "+z", "response_up": "+x", "response_polarisation": "vertical"}


def sphere(thetas_deg=range(0, 181, 10), phis_deg=range(0, 361, 30)):
    """Rows of theta and phi, with phi fastest."""
    return np.array([(theta, phi) for theta in thetas_deg for phi in phis_deg], float)


@dataclass
class Model:
    columns: int = 4
    rows: int = 1
    is_local: bool = False
    """Each phase is about its element's centre."""
    turn: np.ndarray = field(default_factory=lambda: np.eye(3))
    """Applied to the whole antenna, within the solver's axes."""
    directions_deg: np.ndarray = field(default_factory=sphere)

    @property
    def places_m(self):
        row, column = np.divmod(np.arange(self.columns * self.rows), self.columns)
        return np.column_stack([row, column, 0 * row]) * WAVELENGTH_M / 2 @ self.turn.T

    def vectors(self, towards, frequency_hz):
        """(direction, element, 3), about the origin. A neighbour's field is partly cross-polar."""
        places_m = self.places_m
        leads = np.exp(2j * np.pi * frequency_hz / 299_792_458 * towards @ places_m.T)
        is_next = np.isclose(np.linalg.norm(places_m[:, None] - places_m, axis=2), WAVELENGTH_M / 2)
        coupled = leads @ (0.15j * np.exp(-4j * (frequency_hz / CARRIER_HZ - 1)) * is_next)
        x, y, z = self.turn.T
        fields = (leads + coupled)[..., None] * x + 0.5 * coupled[..., None] * y
        # The factor that all share turns fast, as it does when the origin is far from the array.
        return fields * ((1.1 + towards @ z) * np.exp(25j * towards @ x))[:, None, None]

    def components(self, frequency_hz=CARRIER_HZ):
        """(element, direction, 2): E-theta and E-phi."""
        (ct, cp), (st, sp) = (
            function(np.radians(self.directions_deg.T)) for function in (np.cos, np.sin)
        )
        towards = np.column_stack([st * cp, st * sp, ct])
        basis = np.array([[ct * cp, ct * sp, -st], [-sp, cp, 0 * sp]])
        found = np.einsum("dnx,cxd->ndc", self.vectors(towards, frequency_hz), basis)
        leads = np.exp(2j * np.pi * frequency_hz / 299_792_458 * self.places_m @ towards.T)
        return found / leads[..., None] if self.is_local else found

    def response(self, angles_deg, elevations_deg=0, frequency_hz=CARRIER_HZ, weights=(1, 0)):
        """(direction, element), to a source with these shares of vertical and horizontal."""
        both = np.radians(np.broadcast_arrays(angles_deg, elevations_deg))
        (ca, ce), (sa, se) = np.cos(both), np.sin(both)
        towards, up, right = (
            np.column_stack(components) @ self.turn.T
            for components in ([se, sa * ce, ca * ce], [ce, -sa * se, -ca * se], [0 * sa, ca, -sa])
        )
        wanted = weights[0] * up + weights[1] * right
        return np.einsum("dnx,dx->dn", self.vectors(towards, frequency_hz), wanted)


def _rows(*columns, separator=" "):
    return "".join(
        separator.join(f"{value:.6e}" for value in row) + "\n" for row in np.column_stack(columns)
    )


def _parts(values):
    return np.ascontiguousarray(values).view(float)


def _write(folder, texts):
    for name, text in texts.items():
        (folder / name).write_text(text)
    return [str(folder / name) for name in texts]


def _each(model, frequencies_hz):
    """For each element, its number and its field at each frequency."""
    fields = np.array([model.components(hz) for hz in frequencies_hz]).swapaxes(0, 1)
    return [
        (n + 1, dict(zip(frequencies_hz, element, strict=True))) for n, element in enumerate(fields)
    ]


def ffd(folder, model, frequencies_hz=(CARRIER_HZ,)):
    sweeps = map(np.unique, model.directions_deg.T)
    head = "".join(f"{sweep[0]:g} {sweep[-1]:g} {len(sweep)}\n" for sweep in sweeps)
    head += f"Frequencies {len(frequencies_hz)}\n"
    texts = {
        f"Element_{n}.ffd": head
        + "".join(
            f"Frequency {hz:e}\n" + _rows(_parts(components)) for hz, components in fields.items()
        )
        for n, fields in _each(model, frequencies_hz)
    }
    return _write(folder, texts)


def hfss_export(folder, model, frequencies_hz=(CARRIER_HZ,)):
    ffd(folder, Model(**vars(model) | {"is_local": True}), frequencies_hz)
    rows = [
        f"A[1,{n}]p:1 Element_{n} {_rows([place_m])}" for n, place_m in enumerate(model.places_m, 1)
    ]
    return _write(folder, {"index.txt": "Source Name   File Name   X   Y   Z\n" + "".join(rows)})


def hfss_csv(folder, model):
    """A data table for each element. HFSS scales each column as it likes."""
    head = (
        '"Freq [GHz]","Phi [deg]","Theta [deg]","re(rETheta) [mV]","im(rETheta) [V]",'
        '"dB20(rEPhi) []","ang_rad(rEPhi) [rad]","dB(GainTotal) []"\n'
    )
    texts = {}
    for n, (theta, phi) in enumerate(model.components().swapaxes(1, 2)):
        texts[f"rE {n}.csv"] = head + _rows(
            np.full(len(phi), 3.5),
            model.directions_deg[:, ::-1],
            1e3 * theta.real,
            theta.imag,
            20 * np.log10(abs(phi) + 1e-30),
            np.angle(phi),
            abs(theta),
            separator=",",
        )
    return _write(folder, texts)


def hfss_plot(folder, model):
    """A rectangular plot: a row for each theta, and columns for each phi and port."""
    thetas_deg, phis_deg = map(np.unique, model.directions_deg.T)
    names, columns = ["Theta [deg]"], [thetas_deg]
    fields = model.components().reshape(-1, len(thetas_deg), len(phis_deg), 2)
    for n, column, part in np.ndindex(len(fields), len(phis_deg), 2):
        tail = f"(rE{('Theta', 'Phi')[part]}) [V] - Freq='3.5GHz' Phi='{phis_deg[column]:g}deg'"
        names += [f"{prefix}{tail} src='{n + 1}'" for prefix in ("re", "im")]
        columns.append(_parts(fields[n, :, column, part, None]))
    head = ",".join(f'"{name}"' for name in names)
    return _write(folder, {"plot.csv": f"{head}\n{_rows(*columns, separator=',')}"})


def cst_text(folder, model, unit="dBi   ", name="farfield (f=3.5) [{}].txt"):
    head = (
        f"Theta [deg.]  Phi   [deg.]  Abs(Dir.)[{unit}]   Abs(Theta)[{unit}]  Phase(Theta)[deg.]  "
        f"Abs(Phi  )[{unit}]  Phase(Phi  )[deg.]  Ax.Ratio[{unit}]    \n{'-' * 150}\n"
    )
    texts = {}
    for n, components in enumerate(model.components(), 1):
        sizes = {
            "dBi": 20 * np.log10(abs(components) + 1e-10),
            "V/m": abs(components),
            "": abs(components) ** 2,
        }
        sizes, phases_deg = sizes[unit.strip()], np.angle(components, deg=True) % 360
        polar = np.stack([sizes, phases_deg], axis=-1).reshape(-1, 4)
        texts[name.format(n)] = head + _rows(model.directions_deg, sizes[:, 0], polar, sizes[:, 1])
    return _write(folder, texts)


def ffs(folder, model, frequencies_hz=(CARRIER_HZ,)):
    order = np.lexsort(model.directions_deg.T)
    thetas, phis = (len(np.unique(column)) for column in model.directions_deg.T)
    texts = {}
    for n, fields in _each(model, frequencies_hz):
        text = (
            "// CST Farfield Source File\n \n// Version:\n3.0 \n\n// Data Type\nFarfield \n\n"
            f"// #Frequencies\n{len(fields)} \n\n// Position\n"
            f"{_rows([model.places_m[n - 1] * model.is_local])}\n// zAxis\n0 0 1\n\n"
            "// xAxis\n1 0 0\n\n// Radiated/Accepted/Stimulated Power , Frequency \n"
        )
        text += "".join(f"0.49\n0.49\n0.5\n{hz:e}\n\n" for hz in fields)
        for components in fields.values():
            text += f"\n// >> Total #phi samples, total #theta samples\n{phis} {thetas}\n\n"
            text += "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi): \n"
            text += _rows(model.directions_deg[order, ::-1], _parts(components[order]))
        texts[f"source_[{n}].ffs"] = text
    return _write(folder, texts)


def ffe(folder, model, frequencies_hz=(CARRIER_HZ,)):
    thetas, phis = (len(np.unique(column)) for column in model.directions_deg.T)
    text = "##File Type: Far field\n##File Format: 8\n** File exported by a test\n"
    for n, fields in _each(model, frequencies_hz):
        origin = ", ".join(f"{coordinate:.8E}" for coordinate in model.places_m[n - 1])
        for frequency_hz, components in fields.items():
            text += (
                f"\n#Configuration Name: Port{n}\n#Request Name: FarField1\n"
                f"#Frequency:   {frequency_hz:.8E}\n"
                + f"#Origin: ({origin})\n"
                * model.is_local
                + f"#Coordinate System: Spherical\n#No. of Theta Samples: {thetas}\n"
                f"#No. of Phi Samples: {phis}\n#Result Type: Gain\n#No. of Header Lines: 1\n"
                '#  "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "Gain(Total)"\n'
            ) + _rows(model.directions_deg, _parts(components), abs(components[:, 0]))
    return _write(folder, {"array.ffe": text})


def nec(folder, model, frequencies_hz=(CARRIER_HZ,)):
    text = "|  NUMERICAL ELECTROMAGNETICS CODE (nec2c) |\n"
    for n, fields in _each(model, frequencies_hz):
        for frequency_hz, values in fields.items():
            text += (
                f"\n   FREQUENCY : {frequency_hz / 1e6:.4E} MHz\n\n"
                "  --------- ANTENNA INPUT PARAMETERS ---------\n  TAG   SEG   VOLTAGE (VOLTS)\n"
                f"  No:   No:  REAL  IMAGINARY\n  {n}  {11 * n - 5}  1.0000E+00  0.0000E+00\n"
                "\n  ---------- RADIATION PATTERNS -----------\n\n ---- ANGLES -----\n"
                "  THETA      PHI\n DEGREES   DEGREES\n"
            )
            for (theta, phi), pair in zip(model.directions_deg, values, strict=True):
                polar = "".join(
                    f" {abs(value):.4E} {np.angle(value, deg=True):9.2f}" for value in pair
                )
                sense = "LINEAR" if theta else ""
                text += f"{theta:8.2f} {phi:9.2f}  1.9 -999.99  1.9  0.0  0.0 {sense:6} {polar}\n"
    return _write(folder, {"array.out": text + "  DATA CARD No:   4 EN   0\n"})
