# What every rule runs: step.sh SCRIPT LOG --input ... --output ..., with settings on standard input.
# tallwide.pipeline.launching sets the variables, so that no path of one machine counts as a rule's code.
here=${0%/*}
if [ -n "$TALLWIDE_SOCKET" ]; then
    exec "$TALLWIDE_PYTHON" -I -S "$here/ask.py" "$@"
fi
exec "$TALLWIDE_PYTHON" "$TALLWIDE_ISOLATION" "$here/launch.py" "$@"
