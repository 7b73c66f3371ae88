"""Further names of fields: those of ERP systems, and those in Portuguese, Spanish, French and Italian.

They count only after all names in vocabulary.py, so they never take a column from a field that has a plainer name.
Each field has a list of regular expressions, the best first. A header is compared without case, accents, spaces,
words such as "de", and marks such as "no." or "code". A unit at the end of a time's header also stands for "time".
"""

import re

_QTY = "(qty|quantity)"
_QTD = "(quantidade|qtde?|cantidad|cant|quantite|qte|quantita|qta)"
_TEMPO = "(tempos?|tiempos?|temps|tps|tempi|duracao|duracion|duree|durata|horas|heures|ore|minutos|minuti)"
_DATA = "(data|dt|fecha|date)"
_ORDEM = "(ordem|orden|ordre|ordine)"
_OPERACAO = "(operacao|operacion|operazione|etapa|etape|fase|phase|paso|passo|tarefa|tarea|tache)"
_CENTRO = "(centro|centre|posto|puesto|poste|estacao|estacion|postazione)(trabalho|trabajo|travail|charge|lavoro)?"
_MAQUINA = "(maquina|macchina|macchinario|recurso|risorsa|equipamento|equipo|equipement)"
_MACHINE = "(machine|mach|resource|workcent(er|re)|workctr|workstation|station|wc|arbeitsplatz|maschine|ressource)"
_OPERATION = "(operation|oper|opr|op|step|task|activity|process|vorgangs?|arbeitsgangs?)"
_ESTIMATED = "(est|estimated|expected|planned|total|totalest|esttotal)"
_OUTSIDE = "(outside|outsourc(e|ed|ing)|subcon(tract(or|ing)?)?|vendor|supplier|external|osp)"
_STATE = "(situacao|estado|estatus|statut|etat|stato)"

_PATTERNS = {
    "job": [
        f"{_ORDEM}(producao|fabricacao|fabrico|servico|trabalho|produccion|fabricacion|trabajo|fabrication|production"
        "|travail|produzione|lavoro|lavorazione)|of|ot|odp|odl|aufnr|(shop|mfg|prod|work)ord|processorder",
        f"{_ORDEM}|commessa|trabalho|trabajo|travail|lavoro",
        "pedido|commande|encomenda",
    ],
    "step": [
        f"{_OPERACAO}|(sequencia|secuencia|sequenza|seq|sec){_OPERACAO}?|oper(ation)?act(ivity)?|opac|vornr"
        "|(job|routing|route)(op|oper|operation|seq|sequence)"
    ],
    "machine": [
        f"{_CENTRO}|cdl|wcvendor|workcent(er|re)vendor|resourcegrp|resgrp|(primary|main|default){_MACHINE}",
        _MAQUINA,
        "(production)?line|linha|linea|ligne",
    ],
    "duration": [
        "(prod|production|run)(std|standard|rate)time|(prod|production)(std|standard)|timeinmin(s|utes)?",
        f"{_TEMPO}(processamento|processo|producao|operacao|execucao|proceso|procesamiento|produccion|operacion"
        "|ejecucion|operatoire|operation|traitement|fabrication|usinage|execution|lavorazione|esecuzione|produzione"
        "|ciclo|cycle|unitario|unitaire|maquina|machine|macchina|padrao|estandar|standard|previst[oa]|prevue?|total)",
        f"{_ESTIMATED}?(prod|production|run|operating|operation|machine|processing)time|{_ESTIMATED}(time|duration)"
        "|(std|standard)time|durationexpected|(default|manual)duration",
        _TEMPO,
    ],
    "setup": [
        f"{_TEMPO}?(setup|preparacao|preparacion|preparation|preparazione|reglage|attrezzaggio|piazzamento|ajuste)"
        f"(time)?|{_ESTIMATED}set(up)?time"
    ],
    "wait": [f"{_TEMPO}(espera|attente|attesa|transporte?|trasporto|transfert|movimentacao|movimentazione)"],
    "quantity": [
        f"(run|make|input|mfg|build|start|totalorder){_QTY}|{_QTY}to(manufacture|produce|make|build)"
        f"|{_QTD}(pedida|planejada|planificada|prevista|prevue|commandee|ordinata|a?produzir|a?producir|a?produire"
        f"|produrre|{_ORDEM})?|gesamtmenge"
    ],
    "due": [
        "(req|reqd|required|requested|customer|cust|promised|order|job)(due|delivery)(date)?|requesteddate|reqby"
        f"|{_DATA}?(limite|entrega|vencimento|vencimiento|livraison|echeance|consegna|scadenza)|{_DATA}limiteentrega"
        "|(prazo|plazo|delai)(entrega|livraison)?",
        "basic(finish|fin|end)date|eckend(e|termin)|expecteddeliverydate",
    ],
    "release": [f"{_DATA}(liberacao|liberacion|lancement|disponibilite|rilascio|disponibilita)|liberacao|liberacion"],
    "family": ["familia|famille|famiglia"],
    "product": [
        "produto|producto|produit|prodotto|artigo|articulo|articolo|peca|pieza|pezzo|(item|product)tomanufacture"
        "|productionitem|finished(good|product|item)"
    ],
    "parent": [f"{_ORDEM}(pai|padre|parent|pere|mae)"],
    "status": [f"{_STATE}({_OPERACAO}|operation)?"],
    "job_status": [f"({_STATE}|status)({_ORDEM}|of)"],
    "done": [
        f"{_QTD}(produzida|concluida|producida|terminada|produite|realisee|prodotta|completata)|(op|opr|job)complete"
    ],
    "left": [f"{_QTD}(restante|pendente|pendiente|residua)"],
    "per": [f"(std|standard|prod|rate)?basis|{_QTD}base", "(run|rate|std|standard)(method|type|format)"],
    "rate": [
        "(run|production|prod|output|std|standard)rate|throughput|[up]p[hm]|cadence|cadencia|cadenza|ausbringung"
        "|(taxa|tasa)(producao|produccion)"
    ],
    "batch": [f"batch(size|capacity|{_QTY})|(pcs|pieces|units|{_QTY})per(batch|load|cycle)|chargengroesse"],
    "fixed": ["(is)?fixed(time|duration)?"],
    "lead": [
        f"{_OUTSIDE}(lead|processing)?(time|days)|days(out|{_OUTSIDE})|lead(time)?(days)?|(pl|planned)deliv(ery)?time"
        "(days)?|turnaround(time|days)?|planlieferzeit|lieferzeit"
    ],
    "vendor": [f"(is)?{_OUTSIDE}|subcontracted|lieferant|fornecedor|proveedor|fournisseur|fornitore"],
    "alternative": [
        rf"(alt|alternat(e|ive)|backup|secondary|ausweich|alternativ){_MACHINE}s?\d?"
        rf"|({_CENTRO}|{_MAQUINA}|{_MACHINE})(alternativ[oae]|alternatif|alt)s?\d?"
    ],
    "version": [
        "(routing|route|production|prod|plan|process)(version|revision|rev|variant|alternative|alt)|groupcounter"
        "|(alt|alternate|alternative)(routing|route|method)|fertigungsversion|plangruppenzaehler|arbeitsplanversion",
        "(versao|version|versione)(roteiro|ruta|gamme|ciclo)?|revision|rev",
    ],
    "assembly": ["(sub)?(asm|asmbl|assy|assembly)(seq|sequence)?|baugruppe|subconjunto|sousensemble|sottoassieme"],
    "description": [
        f"({_OPERATION}|{_OPERACAO})(desc|description|text|shorttext|service|bezeichnung|beschreibung)?|workorder"
        f"|(descricao|descripcion|description|descrizione|designation|libelle|kurztext)({_OPERACAO}|{_OPERATION})"
        "|atividade|actividad|activite|attivita|lavorazione",
        "desc|description|shorttext|bezeichnung|beschreibung|kurztext|descricao|descripcion|descrizione|designation",
    ],
    "component": [
        ".*(component|komponente|composant|ingredient|insumo|materiaprima|matiere|requireditem|rawmat).*"
        "|(material|materiale|mtl|bom|input|consumed|comp|child)(item|part|product|seq|line|desc|description)?"
    ],
    "centre": [_CENTRO],
    "member": [_MAQUINA],
    "count": [f"({_QTD}|numero|nombre|nb)?(maquinas|macchine|machines)|{_QTD}"],
}

PATTERNS = {field: [re.compile(each) for each in tiers] for field, tiers in _PATTERNS.items()}
