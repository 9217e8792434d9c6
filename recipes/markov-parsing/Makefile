# Roark (2002): Markov parsing, with the top-down parser. See docs/results/roark.md.
include recipes/common.mk
$(needs-data)

HERE := recipes/markov-parsing
PUBLISHED := conf/roark.toml
BENCHMARK := $(DATA)/treebank/benchmark
SPEECH := $(DATA)/librispeech
SPELLING := --word-map $(SPEECH)/word-map.tsv
SETS := $(EXP)/sets
SAMPLE := $(EXP)/sample

include recipes/sample.mk

# Quality against speed on the treebank benchmark.

$(EXP)/benchmark-trigram.lm: $(BENCHMARK)/train.txt.xz $(treebank.file)
	$(LLM) train ngram $< --order 3 -o $@

$(EXP)/benchmark-fitted-trigram.lm: $(BENCHMARK)/train.txt.xz $(BENCHMARK)/dev.txt.xz $(treebank.file)
	$(LLM) train ngram $< --order 3 --heldout $(word 2,$^) -o $@

$(EXP)/benchmark-parser.lm: $(BENCHMARK)/train.trees.xz $(BENCHMARK)/dev.trees.xz $(treebank.file)
	$(TIMED) $(LLM) train topdown $< --heldout $(word 2,$^) -o $@

$(patsubst %,$(EXP)/benchmark-%.ppl,trigram fitted-trigram parser): %.ppl: %.lm
	$(TIMED) $(LLM) ppl $(BENCHMARK)/test.txt.xz --lm $< $(PARALLEL) --json > $@

$(EXP)/benchmark-mixed.ppl: $(EXP)/benchmark-fitted-trigram.lm $(EXP)/benchmark-parser.lm
	$(TIMED) $(LLM) ppl $(BENCHMARK)/test.txt.xz $(addprefix --lm ,$^) $(PARALLEL) --json > $@

$(EXP)/curve.tsv: $(EXP)/benchmark-parser.lm $(BENCHMARK)/test.trees.xz $(curve.file)
	$(PY) $(HERE)/curve.py $(wordlist 1,2,$^) $@ $(curve.beams)

# The parser and the trigram of the same text, with the full vocabulary.

$(EXP)/all.trees: $(DATA)/treebank/raw.tar.xz $(treebank.file)
	$(LLM) trees $< -o $@

$(EXP)/train.trees $(EXP)/heldout.trees: $(EXP)/%.trees: $(EXP)/all.trees
	awk 'NR % $(treebank.heldout_every) $(if $(filter train,$*),!=,==) 0' $< > $@

$(EXP)/train.txt $(EXP)/heldout.txt: %.txt: %.trees
	$(LLM) trees $< --as-given --text -o $@

$(EXP)/parser.lm: $(EXP)/train.trees $(EXP)/heldout.trees
	$(LLM) train topdown $< --heldout $(word 2,$^) -o $@

$(EXP)/trigram.lm: $(EXP)/train.txt $(EXP)/heldout.txt
	$(LLM) train ngram $< --order 3 --heldout $(word 2,$^) -o $@

# Tables 1 and 2. The trigram prunes the lattices, and its score is then dropped, which leaves
# Markov order 0.

$(SETS)/dev-pruned: $(SPEECH)/dev/lattices
$(SETS)/test-pruned: $(SAMPLE)/lattices
$(SETS)/dev-pruned $(SETS)/test-pruned: $(EXP)/trigram.lm $(first-pass.file)
	$(LLM) score $(filter %/lattices,$^) --lm $< $(first-pass.flags) $(SPELLING) $(PARALLEL) -o $@

$(SETS)/%-determinized: $(SETS)/%-pruned
	$(LLM) determinize $< --beam $(first-pass.beam) $(PARALLEL) -o $@

$(SETS)/dev-lattice $(SETS)/test-lattice: %-lattice: %-determinized
	$(LLM) minimize $< --drop ngram $(PARALLEL) -o $@

$(SETS)/nbest-tree: $(SETS)/test-determinized $(lists.file)
	$(LLM) nbest $< --count $(lists.count) --drop ngram $(PARALLEL) -o $@

$(SETS)/nbest-minimal: $(SETS)/nbest-tree
	$(LLM) minimize $< $(PARALLEL) -o $@

$(table-1.orders:%=$(SETS)/nbest-%): $(SETS)/nbest-%: $(SETS)/nbest-minimal
	$(LLM) split $< --markov-order $* $(PARALLEL) -o $@

$(table-2.orders:%=$(SETS)/lattice-%): $(SETS)/lattice-%: $(SETS)/test-lattice $(call remembered,max-arcs,$(table-2.max_arcs))
	$(LLM) split $< --markov-order $* --min-posterior 0 --max-arcs $(table-2.max_arcs) $(PARALLEL) -o $@

$(SETS)/dev: $(SETS)/dev-lattice
	$(LLM) split $< --markov-order 1 $(PARALLEL) -o $@

SHAPES := nbest-tree $(table-1.orders:%=nbest-%) $(table-2.orders:%=lattice-%)

$(SHAPES:%=$(EXP)/%.size): $(EXP)/%.size: $(SETS)/%
	$(LLM) info $< --json $(PARALLEL) > $@

# The parser goes first, since the trigram splits states to its own order.
$(SETS)/%+parser: $(SETS)/% $(EXP)/parser.lm $(parser.file) $(PUBLISHED)
	$(TIMED) $(LLM) score $< --lm $(EXP)/parser.lm,config=$(PUBLISHED)$(parser.options) $(PARALLEL) -o $@

$(SETS)/%+trigram: $(SETS)/%+parser $(EXP)/trigram.lm
	$(LLM) score $< --lm $(EXP)/trigram.lm $(PARALLEL) -o $@

rest = $(shell awk 'BEGIN { print 1 - $(1) }')

# For each λ, one scale and one word penalty, tuned on dev, serve every shape.
$(SETS)/dev-mix-%: $(SETS)/dev+trigram
	$(LLM) combine $< --score ngram=$* --score topdown=$(call rest,$*) $(PARALLEL) -o $@

$(EXP)/mix-%.toml: $(SETS)/dev-mix-%
	$(LLM) tune $< --ref $(SPEECH)/dev/text --no-mbr $(PARALLEL) -o $@

# Where the first pass's own are best, `tune` names none.
mix-scales = $(if $(call tuned,lm_scale,$(1)),$(call scales,$(1)),$(call scales,$(first-pass.file)))

# $(call mixed,LAMBDA)
define mixed
$(SHAPES:%=$(EXP)/%-mix-$(1).hyp): $(EXP)/%-mix-$(1).hyp: $(SETS)/%+trigram $(EXP)/mix-$(1).toml
	$(LLM) rescore $$< --lm score:ngram --model-weight $(1) --lm score:topdown --model-weight $(call rest,$(1)) \
	    --mix linear $$(call mix-scales,$(EXP)/mix-$(1).toml) $(PARALLEL) -o $$@
endef
$(foreach lambda,$(mix.lambdas),$(eval $(call mixed,$(lambda))))

RESCORED := $(foreach shape,$(SHAPES),$(mix.lambdas:%=$(shape)-mix-%))

# Whole systems, in one command: as published, and at the default settings.

$(EXP)/published.hyp: $(EXP)/mix-0.5.toml $(published.file) $(SAMPLE)/lattices
	$(TIMED) $(LLM) rescore $(SAMPLE)/lattices --lm $(EXP)/trigram.lm --lm $(EXP)/parser.lm,config=$(PUBLISHED) \
	    $(published.flags) $(call mix-scales,$<) $(SPELLING) $(PARALLEL) -o $@

SYSTEMS := trigram trigram+parser
lms = $(patsubst %,$(EXP)/%.lm,$(subst +, ,$(1)))

.SECONDEXPANSION:

$(SYSTEMS:%=$(EXP)/%.toml): $(EXP)/%.toml: $$(call lms,$$*) $(SPEECH)/dev/text
	$(LLM) tune $(SPEECH)/dev/lattices --ref $(SPEECH)/dev/text $(addprefix --lm ,$(call lms,$*)) $(SPELLING) \
	    $(models-alone) --no-mbr $(PARALLEL) -o $@

$(SYSTEMS:%=$(EXP)/%.hyp): %.hyp: %.toml $(SAMPLE)/lattices
	$(TIMED) $(LLM) rescore $(SAMPLE)/lattices --weights $< $(PARALLEL) -o $@

PERPLEXITIES := $(addprefix benchmark-,trigram fitted-trigram parser mixed)
TRANSCRIPTS := trigram published trigram+parser

$(EXP)/results.tsv: $(PERPLEXITIES:%=$(EXP)/%.ppl) $(patsubst %,$(EXP)/%.hyp,$(RESCORED) $(TRANSCRIPTS)) \
    $(mix.file) $(table-1.file) $(table-2.file)
	$(RESULTS) --ref $(SAMPLE)/text --baseline trigram $(PERPLEXITIES) $(TRANSCRIPTS) $(RESCORED)

EXHIBITS := $(addprefix $(EXP)/,table-1.tsv table-2.tsv figure-5.png figure-6.png figure-7.png curve.png)

$(EXHIBITS) &: $(EXP)/results.tsv $(SHAPES:%=$(EXP)/%.size) $(EXP)/curve.tsv
	$(PY) $(HERE)/exhibits.py $(EXP) $(table-2.max_arcs)

$(EXP)/report.html: $(EXP)/results.tsv $(EXHIBITS)
	$(LLM) report --title "Markov parsing" \
	    --note "λ is the weight of the trigram, which is trained on the parser's own text. Seconds are CPU seconds." \
	    --note "WERs and accuracies are of an even sample of test, of at most $(sample.utterances) utterances." \
	    --ref $(SAMPLE)/text --utt2spk $(SPEECH)/test/utt2spk $(TRANSCRIPTS:%=--hyp $(EXP)/%.hyp) \
	    --table "Table 1: word accuracy on $(lists.count)-best lists, by Markov order=$(EXP)/table-1.tsv" \
	    --table "Table 2: word accuracy on whole lattices, by Markov order=$(EXP)/table-2.tsv" \
	    --table "Quality against speed on the treebank benchmark=$(EXP)/curve.tsv" \
	    --table "All systems=$(EXP)/results.tsv" \
	    --plot "Figure 5: accuracy against Markov order=$(EXP)/figure-5.png" \
	    --plot "Figure 6: accuracy against arcs=$(EXP)/figure-6.png" \
	    --plot "Figure 7: accuracy against time=$(EXP)/figure-7.png" \
	    --plot "Quality against speed=$(EXP)/curve.png" -o $@
