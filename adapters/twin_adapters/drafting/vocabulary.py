"""What other systems call our fields and the steps of a job, in the main European languages and in SAP's codes."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

Role = Literal[
    "order", "station", "resource", "area", "worker", "sku", "activity", "qty", "line", "status", "priority",
    "duration", "process",
]  # fmt: skip
Step = Literal[
    "created", "assigned", "started", "picked", "finished", "shipped", "cancelled", "tote", "arrived", "departed",
    "stopped", "resumed", "due", "planned", "changed",
]  # fmt: skip

SURE = 0.5
"""The least score of a name that says what its column holds. A bare "ID" scores less."""

_ID = "id|ids|no|nr|nbr|num|number|nummer|numero|numer|n|code|cod|codigo|codice|kod|key|name|naam|nom|nombre|cd"
_FILLER = re.compile(
    rf"{_ID}|de|du|la|le|del|di|da|do|der|van|of|the|tc|org|concept|data|payload|body|header|hdr|scwm|wms|actual"
    r"|[ab]uom"
)
_ATTRIBUTES = re.compile(
    r"type|typ|tipo|art|class|cat\w*|group|date|time|count|total|lines|items|desc\w*|text|weight|volume|value|price"
    r"|uom|unit|measure|role|reason|size|flag|crea\w+|modified|updated|changed|old|prev\w*|from|alt|alter|vorher\w*|ancien|anterior|dest\w*"
)
# Within a role, the likeliest names come first.
_NAMES: dict[Role, tuple[str, ...]] = {
    "order": (
        r"order|ord|\w*auftrag|commande|cde|pedido|orden|ordine|ordre|bestelling|bestellung|zamowieni[ae]|case"
        r"|(sales|pick|picking|work|warehouse|whse|transfer|outbound|customer)order|who|pickl(ist|ijst)e?|pktctrl"
        r"|pickticket|job|jobcard|opdracht|zleceni[ae]|objednavka|订单号?",
        r"delivery|lieferung|lieferschein|vbeln|shipment|sendung|livraison|entrega|invoice|picking|transfer|reference"
        r"|referenz|referencia|parent|deliverynote|trace",
        r"task|(warehouse|whse|pick)task|tanum|wt|wo|to|\w*aufgabe|taak|tache|tarea|tarefa|ticket|mission|work|pick"
        r"|document|doc|beleg|ref|transaction|basket|receipt|carton|parcel|package|olpn|lpn|tote|call",
    ),
    "station": (
        r"\w*station|workplace|workcent(er|re)|machine|maschine|maquina|macchina|\w*bench|lane|chute|port|desk|cell"
        r"|(arbeits|pack|kommissionier)platz|\w*tisch|\w*tafel|werkplek|poste|puesto|posto|estacion|estacao|mesa"
        r"|postazione|stazione|stanowisko|arbpl|工位",
    ),
    "resource": (r"ress?ource|rsrc|recurso|risorsa",),
    "area": (
        r"queue|zone|zona|strefa|area|(activity|work|pick)area|aarea|\w*bereich|sector|secteur|department",
        r"location|locn|loc|platz|locatie|emplacement|ubicacion|aisle",
    ),
    "worker": (
        r"robot|vehicle|agv|amr|picker|packer|operator|worker|employee|associate|processor|agent|qname|\w*mitarbeiter"
        r"|kommissionierer|\w*arbeiter|medewerker|orderpicker|preparateur|operateur|operario|operador|operatore"
        r"|preparador|separador|addetto|pracownik|magazynier|plockare|(picked|packed|confirmed|completed|done|executed)by"
        r"|(quittiert|bestatigt)(von|durch)|操作员",
        r"user|usr|benutzer|gebruiker|utilisateur|usuario|utente|uzytkownik|login|assignee|assignedto|responsible"
        r"|head|person|staff|by",
    ),
    "sku": (
        r"sku|stock|product|produkt|produit|producto|produto|prodotto|article|artikel|articulo|articolo|material"
        r"|matnr|matid|towar|indeks",
        r"item|part|ean|upc|gtin|barcode",
    ),
    "activity": (r"activity|aktivitat|activite|actividad|attivita|operation|vorgang|arbeitsgang",),
    "qty": (
        r"quantity|qty|\w*menge|anzahl|aantal|quantite|qte|cantidad|quantita|qta|quantidade|qtd|ilosc|antal|vsolm"
        r"|nistm|数量",
        r"units|pieces|pcs|stuck|unidades|amount",
    ),
    "line": (r"line|pos|position|posnr|tapos|seq|idx|regel|ligne|linea|riga|linha|orderline|orderitem|lineitem",),
    "status": (
        r"lifecycle|transition|lifecycletransition|(new|to|neuer)(status|state|value)",
        r"\w*status|state|stat|statut|etat|estado|stato|zustand|event|eventtype|ereignis|evento|evenement|状态",
        r"type|step|stage|phase|action|aktion|schritt|kind|(msg|message)type",
    ),
    "priority": (r"prio|priorit\w+|prioridade?|prty",),
    "duration": (
        r"\w*dauer|duration|dur|duree|duracion|durata|duracao|duur|elapsed|seconds|secs?|minutes|mins?|sekunden"
        r"|minuten|minutos|segundos|(processing|handling|service|total)time|timein(mins|minutes)|bearbeitungszeit",
    ),
    "process": (
        r"(task|tran|transaction|operation|\w*process|work|movement|picking)(type|category)|purpose|prozessart",
    ),
}
_ROLES = [
    (role, 1 - 0.1 * rank, re.compile(rf"(?:{names})(?:s?(?:{_ID}))?"))
    for role, ranks in _NAMES.items()
    for rank, names in enumerate(ranks)
]

_ENDS = (
    r"finish|done|\bend(?!p)|ende\b|beendet|(?<!in)complet|(?<!un)confirm|\bconf\b|success|closed?\b|fertig|erledigt"
    r"|abgeschl|quitt|bestatig|\beind|gereed|klaar|voltooid|afgerond|\bfin[e]?\b|\bfim\b|finali[sz]|termin[ea]|clotur"
    r"|conclu|cerrad|koniec|zakoncz|\bslut|\bklar\b|\bq(datu|zeit)|effective|transfer\b|完成"
)
_PICK = r"pick|kommissionier|prelev|prepar|separa"
# The first that fits counts.
_STEPS: dict[str, Step] = {
    r"cancel|abort|storn|ann?ul|\bvoid|reject|abgebroch|delet|geloscht|withdraw|abandon|取消": "cancelled",
    r"tote.*arriv|^tote$": "tote",
    r"resum|recover": "resumed",
    r"not started|\bcrea|\bcree|\bcria|\bnew\b|\bneu\b|nieuw|nouve|nuev|nuov|\bnov[oa]\b|\bnow[ey]\b|schedul|receiv"
    r"|placed|queued|\bopen|offen|ouvert|ordered|order.*arriv|angelegt|anlage|erstell|erfass|eingang|eingegangen"
    r"|aangemaakt|aanmaak|ontvangen|\brecu|recib|utworz|skapad|pending|pendiente|waiting|draft|import|submit"
    r"|\b(er|b)(dat|zet|zeit)|创建": "created",
    r"start|begin|began|begun|begonnen|debut|commenc|inici|inizi|rozpocz|\bst(dat|uzt)|开始": "started",
    rf"({_PICK}).*({_ENDS}|stop)|({_ENDS}).*({_PICK})|picked|gepickt|kommissioniert|preleve|prelevato|preparad[oa]"
    r"|separado|\bscan": "picked",
    r"assign|releas|\brls|allocat|freig|zugewiesen|vrijgegeven|liber|asignad|assegnat|\bready"
    r"|waved|printed": "assigned",
    rf"{_ENDS}|packed|[vg]e?r?e?packt|[ie]n?gepakt|verpakt|emballe|embalad|empacad|imballat": "finished",
    r"ship|dispatch|despatch|deliver|loaded|goods issue|invoiced|versand|versend|verzonden|expedi|enviad"
    r"|spedit|wyslan": "shipped",
    r"progress|in ?process|processing|running|active\b|working|picking|packing|in arbeit|bearbeitung|kommissionierung"
    r"|bezig|en cours|en curso|en proceso|in corso|andamento|prepara[tc]|w trakcie": "started",
    r"\bpick": "picked",
    r"\bpack": "finished",
    r"stop|fault|halt|pause|hold|suspend": "stopped",
    r"arriv|enter": "arrived",
    r"depart|leav|left": "departed",
}
_TIME_STEPS: dict[str, Step] = {
    r"(plan|schedul|expect|estimat|soll|prev[ui]).*(start|begin|debut|inici)|(start|begin|debut|inici).*(plan|prev[ui])"
    r"|birth|expir|export|extract|approv|paid|payment": "planned",
    r"\bdue|deadline|cut ?off|ship ?by|promis|\bsla\b|required|requested (ship|deliv)|latest|fallig|frist|liefertermin"
    r"|\btermin\b|echeance|limite|vencim|scadenza|prazo|uiterlijk|\blsd\b|plan|expected|\bsoll|prev[ui]|target"
    r"|scheduled date|date scheduled|delivery date|lieferdatum": "due",
    r"modif|\bmod\b|updat|chang|write|geandert|anderung|gewijzigd": "changed",
    r"^(order|invoice|auftrags?|bestell) ?(date|time|datum|zeit)|^(date|fecha|data) (de |del |do )?(order|commande"
    r"|pedido|ordine)|arriv|ankunft|purchase": "created",
    r"^(?!.*(start|begin)).*(picking|preparation|kommissionier)": "picked",
    r"\bstop": "finished",
}
_TIME_WORDS = re.compile(
    r"time|date|zeit|datu|stamp|epoch|when|tijd|heure|hora|\bora\b|fecha|\bdata\b(?! )|czas|godzina|uzeit|dttm"
    r"|\b(t|ts|tst|at|on|am|um|dt|day|tid)$|时间"
)
_CALENDAR_WORDS = re.compile(
    r"date|time|datum?|uhrzeit|zeit|tijd|heure|hora|fecha|godzina|\b(data|ora|at|on|am|um|op|om|de)\b|\s"
)
_OTHER_WORK = re.compile(r"put ?away|replen|receipt|receiv|inbound|count|einlager|nachschub|inventur|return")


def _words(name: str) -> list[str]:
    """Lower case and without accents. Capitals start words, as in `orderId`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:120]).casefold().replace("ł", "l")
    plain = "".join(it for it in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(it))
    return re.findall(r"[^\W_]+", plain)


@lru_cache(maxsize=4_096)
def role_of(name: str) -> tuple[Role | None, float]:
    """What a column or key of this name holds, and a score up to 1 for how plainly the name says so."""
    if name == "concept:name":
        return "activity", 1.0
    words = _words(re.sub(r"\(.*\)", "", name) or name)
    core = [word for word in words if not _FILLER.fullmatch(word)]
    if not core:
        return ("order", 0.3) if words else (None, 0.0)
    readings = [("".join(core), 1.0)]
    if len(core) > 1 and not any(map(_ATTRIBUTES.fullmatch, core)):
        # English names end with their noun, and French or Spanish ones begin with it.
        readings += [("".join(core[-2:]), 0.8), (core[-1], 0.75), (core[0], 0.55)]
    fits = [(role, score * share) for text, share in readings for role, score, it in _ROLES if it.fullmatch(text)]
    return max(fits, key=lambda fit: fit[1], default=(None, 0.0))


@lru_cache(maxsize=4_096)
def step_of(text: str) -> Step | None:
    """The step that a status, an activity or a topic speaks of."""
    return _first_fit(_STEPS, text)


def step_of_time(name: str) -> Step | None:
    """The step whose time a column of this name holds."""
    return _first_fit(_TIME_STEPS, name) or step_of(name)


def speaks_of_time(name: str) -> bool:
    """Whether a name has a word for a date or a time."""
    return bool(_TIME_WORDS.search(" ".join(_words(name))))


def time_subject(name: str) -> str:
    """What is left of a name without its words for date and time, so that a date can find its time of day."""
    return _CALENDAR_WORDS.sub("", " ".join(_words(name)))


def seconds_per_unit(name: str) -> float | None:
    """The unit that the name of a duration gives."""
    units = {
        r"\bms\b|milli": 0.001,
        r"\bmin": 60.0,
        r"\b(h|hrs?|hours?|std|stunden)\b": 3_600.0,
        r"\bs\b|\bse[ckg]": 1.0,
    }
    return next((seconds for words, seconds in units.items() if re.search(words, " ".join(_words(name)))), None)


def is_other_work(text: str) -> bool:
    """Whether a type of task is putting away, replenishing or counting, and so fills no order."""
    return bool(_OTHER_WORK.search(" ".join(_words(text))))


def _first_fit(steps: dict[str, Step], text: str) -> Step | None:
    words = " ".join(_words(text))
    return next((step for pattern, step in steps.items() if re.search(pattern, words)), None)
