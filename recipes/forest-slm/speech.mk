# Table 2: WER, with SLMs of automatically parsed text and the trigram of all the books.

SPELLING := --word-map $(SPEECH)/word-map.tsv
SETS := $(EXP)/sets
BOOKS_HELDOUT := $(books.folder)/trees/books-heldout.trees
librispeech = $(MAKE) --no-print-directory -f recipes/librispeech/Makefile \
    NAME=librispeech EXP=$(books.folder) CONF=conf/librispeech.toml SET=

# The files of trees, one a line. The other recipe runs only if some are missing.
$(EXP)/books/trees.list: $(books.file)
	mkdir -p $(@D)
	+[ -f $(books.folder)/text/parts.mk ] || $(librispeech) $(books.folder)/text/parts.mk
	for part in $$(cut -d = -f 2 $(books.folder)/text/parts.mk); do \
	    echo $$(wc -w < $(books.folder)/text/books-$$part.txt) $(books.folder)/trees/books-$$part.trees; done \
	  | awk '{ words += $$1 } NR == 1 || words - $$1 / 2 <= $(books.words) { kept = words; print $$2 } \
	    END { print "the SLMs learn from " kept " words of the books" > "/dev/stderr" }' > $@
	+ls $(BOOKS_HELDOUT) $$(cat $@) &> /dev/null || $(librispeech) $(BOOKS_HELDOUT) $$(cat $@)

$(EXP)/books/trigram.lm: $(DATA)/books/train.txt.xz $(books.file)
	$(LLM) train ngram $< --order 3 -o $@

$(EXP)/books/slm.lm $(EXP)/books/published-slm.lm: $(EXP)/books/trees.list $(books-slm.file)
	$(TIMED) $(LLM) train slm $$(cat $<) --heldout $(BOOKS_HELDOUT) $(addprefix --config ,$(filter $(PUBLISHED),$^)) \
	    $(books-slm.flags) $(PARALLEL) -o $@

# One at a time, as each needs some gigabytes.
$(EXP)/books/published-slm.lm: $(PUBLISHED) | $(EXP)/books/slm.lm

# Every system has the scale and the word penalty that are best for the trigram on dev.
$(EXP)/books/trigram.toml: $(EXP)/books/trigram.lm $(SPEECH)/dev/text
	$(LLM) tune $(SPEECH)/dev/lattices --ref $(SPEECH)/dev/text --lm $< $(models-alone) --no-mbr $(SPELLING) $(PARALLEL) -o $@

$(SETS)/first: $(EXP)/books/trigram.toml $(lattices.file)
	$(LLM) score $(SPEECH)/test/lattices --lm $(EXP)/books/trigram.lm --name first --beam $(lattices.beam) \
	    $(call scales,$<) $(SPELLING) $(PARALLEL) -o $@

$(EXP)/books-trigram.hyp: $(SETS)/first
	$(LLM) best $< $(PARALLEL) -o $@

$(SETS)/nbest: $(SETS)/first $(lists.file)
	$(LLM) nbest $< $(lists.flags) $(PARALLEL) -o $@

$(SETS)/determinized: $(SETS)/first
	$(LLM) determinize $< --beam $(lattices.beam) $(PARALLEL) -o $@

$(SETS)/minimized: $(SETS)/determinized
	$(LLM) minimize $< $(PARALLEL) -o $@

$(SETS)/lattice: $(SETS)/minimized
	$(LLM) split $< --markov-order $(lattices.order) $(PARALLEL) -o $@

$(SETS)/%+trigram: $(SETS)/% $(EXP)/books/slm.lm
	$(LLM) score $< --lm $(EXP)/books/trigram.lm --mixed-with $(EXP)/books/slm.lm --name trigram $(PARALLEL) -o $@

TRANSCRIPTS := books-trigram

# $(call rescored,SYSTEM,SHAPE,MODEL,SETTINGS)
define rescored
TRANSCRIPTS += $(table-2.alphas:%=$(1)-%)
$(SETS)/$(1): $(SETS)/$(2)+trigram $(EXP)/books/$(3).lm
	$$(TIMED) $(LLM) score $$< --lm $(EXP)/books/$(3).lm$(4) --mixed-with $(EXP)/books/trigram.lm --name slm $(PARALLEL) -o $$@

$(table-2.alphas:%=$(EXP)/$(1)-%.hyp): $(EXP)/$(1)-%.hyp: $(SETS)/$(1)
	$(LLM) rescore $$< --lm score:trigram --model-weight $$* --lm score:slm --model-weight $$(call rest,$$*) --mix linear \
	    $(PARALLEL) -o $$@
endef

# A forest model holds the Kneser-Ney tables that its trees back off to, so with no trees it is the KN-SLM.
options.kn-slm := ,trees=0
$(foreach model,kn-slm rf-slm-p,\
    $(eval $(call rescored,published-nbest-$(model),nbest,published-slm,$(options.$(model))))\
    $(foreach shape,$(table-2.inputs),$(eval $(call rescored,$(shape)-$(model),$(shape),slm,$(options.$(model))))))
