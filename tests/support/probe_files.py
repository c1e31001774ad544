"""Files of six probes along a rod, written from a pattern and read back.

In a text, `{rows}` stands for one line for each point, written as the case's row says.
"""

from flatheat.service.readers import read_profile

X = [0, 30, 70, 110, 150, 180]
T = [22.4, 24.1, 28.6, 36.9, 47.2, 58.3]
OTHER = {
    "cjc": [23.8, 23.9, 23.8, 23.9, 23.8, 23.9],
    "theta": [0.063, 0.107, 0.225, 0.441, 0.71, 1.0],
    "depth": [4.0, 4.2, 4.4, 4.6, 4.8, 5.0],
    "near": [22.9, 24.8, 29.1, 37.7, 47.9, 59.0],
    "flux": [0, 850, 1900, 3100, 4200, 5000],
    "n": [1, 2, 3, 4, 5, 6],
    "i": [0, 1, 2, 3, 4, 5],
    "node": [1, 7, 8, 9, 10, 2],
    "m": [x / 1000 for x in X],
    "comma": [str(t).replace(".", ",") for t in T],
}


def reader(tmp_path):
    def read(text, row="{x},{T}", /, values=T, **options):
        columns = {"x": X, "T": values, **OTHER}
        rows = (row.format(**{k: v[i] for k, v in columns.items()}) for i in range(len(X)))
        text = text if "{rows}" in text or not row else text + "\n{rows}"
        (tmp_path / "rod.txt").write_text(text.replace("{rows}", "\n".join(rows)), "utf-8")
        return read_profile(tmp_path / "rod.txt", **options)

    return read


def points(profile):
    x = profile.start + (profile.end - profile.start) * profile.state.nodes
    return x.round(9).tolist(), profile.state.levels.tolist()
