# Applies to every run, beside any cluster profile.
keep-going: true # one bad study does not stop the others
rerun-incomplete: true
scheduler: greedy
