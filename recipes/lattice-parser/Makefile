# Hall and Johnson (2003): a best-first lattice parser as a language model. See docs/results/hall-johnson.md.
include recipes/common.mk
$(needs-data)

HERE := recipes/lattice-parser
PUBLISHED := conf/hall-johnson.toml
BENCHMARK := $(DATA)/treebank/benchmark
SPEECH := $(DATA)/librispeech
SPELLING := --word-map $(SPEECH)/word-map.tsv
SETS := $(EXP)/sets
SAMPLE := $(EXP)/sample

include recipes/sample.mk

# Perplexity and brackets on the treebank benchmark.

$(EXP)/trigram.lm: $(BENCHMARK)/train.txt.xz $(trees.file)
	$(LLM) train ngram $< --order 3 -o $@

$(EXP)/fitted-trigram.lm: $(BENCHMARK)/train.txt.xz $(BENCHMARK)/dev.txt.xz $(trees.file)
	$(LLM) train ngram $< --order 3 --heldout $(word 2,$^) -o $@

$(EXP)/chart.lm: $(BENCHMARK)/train.trees.xz $(BENCHMARK)/dev.trees.xz $(trees.file)
	$(TIMED) $(LLM) train chart $< --heldout $(word 2,$^) -o $@

PERPLEXITIES := trigram fitted-trigram chart

$(PERPLEXITIES:%=$(EXP)/%.ppl): %.ppl: %.lm $(BENCHMARK)/test.txt.xz
	$(TIMED) $(LLM) ppl $(word 2,$^) --lm $< $(PARALLEL) --json > $@

$(EXP)/chart.trees: $(EXP)/chart.lm $(BENCHMARK)/test.txt.xz
	$(TIMED) $(LLM) parse $(word 2,$^) --lm $< $(PARALLEL) -o $@

$(EXP)/chart.brackets: $(BENCHMARK)/test.trees.xz $(EXP)/chart.trees
	$(LLM) brackets $^ --json > $@

# The models for speech. The chart parser's weights are tuned once, on the whole lattices of dev.

$(EXP)/books.lm: $(DATA)/books/train.txt.xz $(ngram.file)
	$(LLM) train ngram $< $(ngram.flags) -o $@

$(EXP)/speech.trees: $(DATA)/treebank/raw.tar.xz $(trees.file)
	$(LLM) trees $< -o $@

$(EXP)/train.trees $(EXP)/heldout.trees: $(EXP)/%.trees: $(EXP)/speech.trees
	awk '(NR % $(trees.heldout) == 0) == ("$*" == "heldout")' $< > $@

$(EXP)/speech-%.lm: $(EXP)/train.trees $(EXP)/heldout.trees
	$(LLM) train $* $< --heldout $(word 2,$^) -o $@

TUNE = $(LLM) tune --ref $(SPEECH)/dev/text $(SPELLING) --lattice-beam $(lattices.beam) --no-mbr $(PARALLEL) -o $@

$(EXP)/ngram.toml: $(EXP)/books.lm $(SPEECH)/dev/text $(lattices.file)
	$(TUNE) $(SPEECH)/dev/lattices $(models-alone) --lm $<

$(EXP)/chart.toml: $(EXP)/books.lm $(EXP)/speech-chart.lm $(EXP)/ngram.toml $(default.file)
	$(TIMED) $(TUNE) $(SPEECH)/dev/lattices $(call scales,$(EXP)/ngram.toml) --lm $< --lm $(word 2,$^)$(default.options)

# The inputs, as $(SETS)/PART/KIND, where the part is dev or the sample of test.

$(SETS)/dev/scored: $(SPEECH)/dev/lattices
$(SETS)/sample/scored: $(SAMPLE)/lattices
$(SETS)/%/scored: $(EXP)/ngram.toml
	$(LLM) score $(filter %/lattices,$^) --lm $(EXP)/books.lm --beam $(lattices.beam) $(call scales,$<) $(SPELLING) \
	    $(PARALLEL) -o $@

$(SETS)/%/determinized: $(SETS)/%/scored
	$(LLM) determinize $< --beam $(lattices.beam) $(PARALLEL) -o $@

$(SETS)/%/whole: $(SETS)/%/determinized
	$(LLM) minimize $< $(PARALLEL) -o $@

$(SETS)/%/lists: $(SETS)/%/determinized $(lists.file)
	$(LLM) nbest $< $(lists.flags) $(PARALLEL) -o $@

$(SETS)/%/nbest: $(SETS)/%/lists
	$(LLM) minimize $< $(PARALLEL) -o $@

# No n-gram of ours prunes or scores these.
$(SETS)/sample/acoustic: $(SAMPLE)/lattices $(EXP)/ngram.toml
	$(LLM) import $< $(call scales,$(word 2,$^)) $(SPELLING) $(PARALLEL) -o $@

$(EXP)/ngram.hyp: $(SETS)/sample/whole
	$(LLM) best $< $(PARALLEL) -o $@

ORACLES := $(patsubst %,$(SAMPLE)/%.oracle,lists whole acoustic)

$(ORACLES): $(SAMPLE)/%.oracle: $(SETS)/sample/%
	$(LLM) oracle $< --ref $(SAMPLE)/text --json $(PARALLEL) > $@

# Tables 1 and 2. In SYSTEM-alone the parser takes the n-gram's place, as in the paper. SYSTEM mixes the two.

$(EXP)/lists-%.toml: $(SETS)/dev/lists $(EXP)/speech-%.lm
	$(LLM) score $< --lm $(word 2,$^) --mixed-with $(EXP)/books.lm $(PARALLEL) -o $(SETS)/dev/lists-$*
	$(TUNE) $(SETS)/dev/lists-$* --lm score:ngram --lm score:$*

# $(call parsed,SYSTEM,KIND OF INPUT,PARSER,TABLES OF SETTINGS,WEIGHTS); with no weights there is no mix.
published.file := $(PUBLISHED)
published.options := ,config=$(PUBLISHED)
apart.options := ,one_by_one=true,strings=$(lists.count)
counted.chart := ,log_edges=true
options = $(subst $() ,,$(foreach name,$(1),$($(name).options)))
define parsed
ROWS += $(1)-alone $(if $(5),$(1))
$(EXP)/parsed/$(1): $(SETS)/sample/$(2) $(EXP)/speech-$(3).lm $(foreach name,$(4),$($(name).file))
	mkdir -p $$(@D)
	$$(TIMED) $(LLM) score $$< --lm $(EXP)/speech-$(3).lm$(call options,$(4))$(counted.$(3)) --mixed-with $(EXP)/books.lm \
	    $(PARALLEL) -o $$@ 2>&1 | tee $$@.log | sed '/ edges$$$$/d' >&2

$(EXP)/$(1)-alone.hyp: $(EXP)/parsed/$(1)
	$(LLM) best $$< --score $(3) $(PARALLEL) -o $$@
	cp $$<.seconds $$@.seconds

$(EXP)/$(1).hyp: $(EXP)/parsed/$(1) $(EXP)/$(5).toml
	$(LLM) rescore $$< --weights $(EXP)/$(5).toml --lm score:ngram --lm score:$(3) $(PARALLEL) -o $$@
endef

$(foreach parser,slm topdown,$(eval $(call parsed,lists-$(parser),lists,$(parser),,lists-$(parser))))
$(eval $(call parsed,lists-published,lists,chart,published published-lists apart,chart))
$(eval $(call parsed,nbest-published,nbest,chart,published))
$(foreach search,plain default,$(eval $(call parsed,nbest-$(search),nbest,chart,$(search),chart)))
$(foreach search,plain guided default,$(eval $(call parsed,whole-$(search),whole,chart,$(search),chart)))
$(eval $(call parsed,acoustic-published,acoustic,chart,published))

$(EXP)/results.tsv: $(PERPLEXITIES:%=$(EXP)/%.ppl) $(patsubst %,$(EXP)/%.hyp,ngram $(ROWS))
	$(RESULTS) --ref $(SAMPLE)/text --baseline ngram $(PERPLEXITIES) ngram $(ROWS)

TABLES := $(addprefix $(EXP)/,table-1.tsv table-2.tsv benchmark.tsv)

$(TABLES) &: $(EXP)/results.tsv $(ORACLES) $(EXP)/chart.brackets
	$(PY) $(HERE)/tables.py $(EXP)

$(EXP)/report.html: $(TABLES)
	$(LLM) report --title "A best-first lattice parser as a language model" \
	    --note "The lists have $(lists.count) strings. WERs are of an even sample of test, of at most $(sample.utterances) utterances." \
	    --ref $(SAMPLE)/text --utt2spk $(SPEECH)/test/utt2spk \
	    $(foreach system,ngram nbest-published-alone nbest-default whole-default,--hyp $(EXP)/$(system).hyp) \
	    --table "Table 1: WER=$(word 1,$^)" --table "Table 2: edges after the first stage=$(word 2,$^)" \
	    --table "The treebank benchmark=$(word 3,$^)" -o $@
