# Rules shared by all recipes. A recipe starts with `include recipes/common.mk`, and gives rules for
# $(EXP)/results.tsv and $(EXP)/report.html. One that reads the data folder then says `$(needs-data)`.
#
# Settings. Each table of conf/NAME.toml, say [ngram], becomes
#   $(ngram.file)     a TOML file of its keys, rewritten only when they or DATA change: depend on it
#   $(ngram.flags)    --order 4 --single-discount       $(ngram.options)  ,order=4  (to follow a model's name)
#   $(ngram.order)    one value; a list is given with spaces
# SET="ngram.order=3 search.beam=10" overrides keys for one run, and CONF= names another file.
#
# Systems. A row of results.tsv is read from whichever of these there are: $(EXP)/SYSTEM.hyp, SYSTEM.ppl (the JSON
# of `ppl`), and the .seconds file that $(TIMED) leaves beside either:
#   $(EXP)/slm.hyp: …
#   	$(TIMED) $(LLM) rescore … $(PARALLEL) -o $@
#   $(EXP)/results.tsv: …
#   	$(RESULTS) --ref REF [--baseline SYSTEM] [--cer] [--word-map FILE] first-pass ngram slm

SHELL := bash
.SHELLFLAGS := -euo pipefail -c
MAKEFLAGS += --no-builtin-rules
.DELETE_ON_ERROR:
.SECONDARY:

EXP ?= exp/$(NAME)
CONF ?= conf/$(NAME).toml
PY := $(VENV)/bin/python
LLM := $(VENV)/bin/lattice-lm
PARALLEL := $(if $(JOBS),--jobs $(JOBS))
TIMED = $(PY) recipes/timed.py $@.seconds
RESULTS = $(PY) recipes/results.py --folder $(EXP) -o $@

quoted = '$(subst ','\'',$(1))'
# $(call remembered,NAME,TEXT) is a file to depend on, which changes when TEXT does.
remembered = $(shell f=$(EXP)/settings/$(1).value; t=$(call quoted,$(2)); [ -f $$f ] && [ "$$(cat $$f)" = "$$t" ] || echo "$$t" > $$f; echo $$f)
tuned = $(shell sed -n 's/^$(1) = //p' $(2))
scales = --lm-scale $(call tuned,lm_scale,$(1)) --word-penalty $(call tuned,word_penalty,$(1))
# With a scale to start from, `tune` leaves PocketSphinx's own LM out of the mix, as the papers do.
models-alone := --lm-scale 9.5 --word-penalty 10
needs-data = $(if $(and $(DATA),$(wildcard $(DATA)/.)),,$(error this recipe needs DATA=FOLDER, with no spaces; see docs/reference/recipes.md))
# For MAKEFLAGS, in a recipe with many commands that use one core. JOBS= or -j decides otherwise.
two-at-once := $(if $(JOBS)$(findstring -j,$(shell echo "$${MAKEFLAGS:-}")),,--jobs=2 --output-sync=target)

.PHONY: all
all: $(EXP)/results.tsv $(EXP)/report.html
	@expand -t 24,36,48,60,72,84 $<

$(shell $(PY) recipes/settings.py $(CONF) $(EXP) $(call quoted,$(if $(filter demo,$(NAME)),,$(DATA))) $(foreach item,$(SET),$(call quoted,$(item))))
$(if $(filter-out 0,$(.SHELLSTATUS)),$(error cannot use the settings))
include $(EXP)/settings.mk

# Under .SECONDARY, Make passes over a missing file if what is made from it is up to date. So that a system which is
# added to a finished recipe gets built, the table depends on all that may name one.
RECIPE := $(firstword $(MAKEFILE_LIST))
$(EXP)/results.tsv: private .EXTRA_PREREQS := $(RECIPE) $(wildcard $(dir $(RECIPE))*.mk) $(EXP)/settings.mk \
  $(call remembered,variables,$(sort $(filter-out JOBS=%,$(MAKEOVERRIDES))))
