# Takes from an environment what depotwatt never loads, compiles the rest, and tries the result.
set -eu
venv=$1
cd "$venv"/lib/python*/site-packages

# These serve amqtt's own commands and plugins, and rich's Markdown and syntax colours.
pip --python "$venv/bin/python" uninstall --yes --quiet \
  psutil pwdlib shellingham typer \
  markdown-it-py mdurl pygments
rm -rf numpy/distutils ocpp/v201 ocpp/v21
for part in cluster datasets differentiate fftpack integrate interpolate io ndimage odr signal stats; do
  rm -rf "scipy/$part"
done
find . -type d -name tests -prune -exec rm -r {} +
find . \( -name '*.pyi' -o -name '*.pxd' -o -name '*.[ach]' \) -delete
# Not the others: strip can break a library that was patched to fit in a wheel.
strip --strip-unneeded llvmlite/binding/libllvmlite.so

# Bytecode is keyed by each source file's time, and a layer keeps only whole seconds of it.
find . -name '*.py' -exec touch -d @1700000000 {} +
# Only what is imported from here on gets bytecode. A cut that went too far fails the build.
cd "$(mktemp -d)"
PATH=$venv/bin:$PATH
python - <<'END'
import importlib, pkgutil

for package in ("adapters", "agent", "depotwatt", "planner", "simulators"):
    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        if module.name != "depotwatt.pytest_plugin":
            importlib.import_module(module.name)
END
depotwatt compile
depotwatt init
depotwatt plan site.toml day.json --report plan.html
depotwatt replay site.toml stays.csv --check
